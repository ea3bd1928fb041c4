SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.api_keys (
    id text NOT NULL,
    digest text NOT NULL,
    tenant text NOT NULL,
    name text NOT NULL,
    created_at double precision NOT NULL,
    revoked_at double precision
);
CREATE TABLE public.batches (
    id text NOT NULL,
    tenant text NOT NULL,
    created_at double precision NOT NULL
);
CREATE TABLE public.file_chunks (
    file_id text NOT NULL,
    "position" integer NOT NULL,
    content bytea NOT NULL
);
CREATE TABLE public.files (
    seq bigint NOT NULL,
    id text NOT NULL,
    tenant text NOT NULL,
    name text NOT NULL,
    size bigint NOT NULL,
    created_at double precision NOT NULL,
    sha256 text,
    description text NOT NULL
);
CREATE SEQUENCE public.files_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.files_seq_seq OWNED BY public.files.seq;
CREATE TABLE public.idempotency_keys (
    tenant text NOT NULL,
    key text NOT NULL,
    fingerprint text NOT NULL,
    job_id text,
    batch_id text
);
CREATE TABLE public.job_files (
    job_id text NOT NULL,
    file_id text NOT NULL
);
CREATE TABLE public.jobs (
    seq bigint NOT NULL,
    id text NOT NULL,
    tenant text NOT NULL,
    kind text NOT NULL,
    asset_id text,
    parent_id text,
    batch_id text,
    request_id text,
    status text NOT NULL,
    bulk boolean NOT NULL,
    turn bigint NOT NULL,
    attempts integer NOT NULL,
    faults integer NOT NULL,
    run_alone boolean NOT NULL,
    lease_until double precision,
    fraction double precision NOT NULL,
    stage text NOT NULL,
    created_at double precision NOT NULL,
    started_at double precision,
    finished_at double precision,
    webhook_url text,
    webhook_status text,
    webhook_attempts integer NOT NULL,
    webhook_due_at double precision,
    error text,
    result text
);
CREATE SEQUENCE public.jobs_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.jobs_seq_seq OWNED BY public.jobs.seq;
CREATE TABLE public.requests (
    job_id text NOT NULL,
    document text NOT NULL
);
CREATE TABLE public.workers (
    id text NOT NULL,
    slots integer NOT NULL,
    alive_until double precision NOT NULL
);
ALTER TABLE ONLY public.files ALTER COLUMN seq SET DEFAULT nextval('public.files_seq_seq'::regclass);
ALTER TABLE ONLY public.jobs ALTER COLUMN seq SET DEFAULT nextval('public.jobs_seq_seq'::regclass);
INSERT INTO public.alembic_version VALUES ('0002');
INSERT INTO public.api_keys VALUES ('07e43ce69d20', '242557dfe5de43736e0ab2148688582e9b34d254cb71601c178bc363013ab3e7', 'roads', 'old system', 1798195793.051624, NULL);
INSERT INTO public.batches VALUES ('9ffe5d9b79564ad1abc3be7c8c5a0225', 'roads', 1798195803.825671);
INSERT INTO public.batches VALUES ('d7a3814630b0495fa7af20902d45ff79', 'roads', 1798195807.155602);
INSERT INTO public.file_chunks VALUES ('b4fa73a53a9b426691a75fe2ffc575ee', 0, '\x66726f6d2c746f2c6272696467650a732c642c610a');
INSERT INTO public.files VALUES (1, 'b4fa73a53a9b426691a75fe2ffc575ee', 'roads', 'links.csv', 21, 1798195802.989785, '833b76af07aae99edb590011684fe2554d975e28b8cc6da4a36a24a817b91e57', '{"format": "text", "channels": ["from", "to", "bridge"], "columns": [{"column": 1, "name": "from", "unit": null, "holds": "text", "sheet": null}, {"column": 2, "name": "to", "unit": null, "holds": "text", "sheet": null}, {"column": 3, "name": "bridge", "unit": null, "holds": "text", "sheet": null}], "encoding": "utf-8", "delimiter": ",", "warnings": [], "inventory": null}');
INSERT INTO public.idempotency_keys VALUES ('roads', 'once', '271cd751878a6f045f140e61a43e233e9f9080726479ccf85f8bcaec456c04b1', '6860b2ee39db4bb5bdc8f34c7ebfb82f', NULL);
INSERT INTO public.job_files VALUES ('2962c69078864e3a9e5880abcd442bec', 'b4fa73a53a9b426691a75fe2ffc575ee');
INSERT INTO public.job_files VALUES ('a039d5b190e644f6b87a0485004791d9', 'f69652e35ae84dbf815bd58fefdc9535');
INSERT INTO public.job_files VALUES ('8a3fa5f5a9ff4476bc9d081098dd048a', 'b4fa73a53a9b426691a75fe2ffc575ee');
INSERT INTO public.jobs VALUES (5, 'a039d5b190e644f6b87a0485004791d9', 'roads', 'network', NULL, NULL, NULL, '90db97c47ff210f2', 'failed', false, 1, 1, 0, false, NULL, 0, 'failed', 1798195803.681368, 1798195803.69438, 1798195803.747123, NULL, NULL, 0, NULL, '{"type":"urn:spanplan:problem:invalid_request","code":"invalid_request","title":"Invalid request","detail":"input.network.links: There is no column ''from'' or ''to''. Row 1 has: ''a'', ''b''. Add or rename the column.","errors":[{"field":"input.network.links","pointer":"/input/network/links","message":"There is no column ''from'' or ''to''. Row 1 has: ''a'', ''b''. Add or rename the column."}]}', NULL);
INSERT INTO public.jobs VALUES (6, '2dc072c930864177995483ff799b5dfa', 'roads', 'reliability', 'a', NULL, '9ffe5d9b79564ad1abc3be7c8c5a0225', '71e1dde42cde95e7', 'succeeded', true, 1, 1, 0, false, NULL, 1, 'succeeded', 1798195803.827312, 1798195803.852759, 1798195803.943432, NULL, NULL, 0, NULL, NULL, '{"method":"FORM, checked against sampling","warnings":[],"version":"0.1.0","pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"missed_pf_bound":null,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0},"surrogates":null,"surrogate_checks":null,"limit_states":{"g":{"pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"missed_pf_bound":null,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0}}},"pf_interval":null,"learning":null}');
INSERT INTO public.jobs VALUES (7, 'c6437009ae0b4b8c8b5bebbb02ba6871', 'roads', 'reliability', 'b', NULL, '9ffe5d9b79564ad1abc3be7c8c5a0225', '71e1dde42cde95e7', 'succeeded', true, 2, 1, 0, false, NULL, 1, 'succeeded', 1798195803.827826, 1798195803.949535, 1798195803.969186, NULL, NULL, 0, NULL, NULL, '{"method":"FORM, checked against sampling","warnings":[],"version":"0.1.0","pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"missed_pf_bound":null,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0},"surrogates":null,"surrogate_checks":null,"limit_states":{"g":{"pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"missed_pf_bound":null,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0}}},"pf_interval":null,"learning":null}');
INSERT INTO public.jobs VALUES (2, 'f401739c5f0d46118108439bf235b1e5', 'roads', 'action-plan', 'Brücke 1', NULL, NULL, '2ceae10c960eefc4', 'succeeded', false, 1, 1, 0, false, NULL, 1, 'succeeded', 1798195797.886323, 1798195797.928957, 1798195802.334661, NULL, NULL, 0, NULL, NULL, '{"method":"Pre-posterior simulation on shared quasi-random outcomes, conditioned by importance sampling; branch and bound over orders; backward induction for the policy; scored on fresh outcomes","warnings":[],"version":"0.1.0","surrogates":null,"surrogate_checks":null,"admissible_pf":0.0013,"target_beta":3.0114537584997847,"prior":{"pf":0.008706712254492509,"beta":2.3778602404900506,"cov":0.007003156695630643},"optimal":{"sequence":["modulus","load_test","refine","strengthen","replace"],"expected_cost":84.99564514160159,"std_error":0.26791015985497746,"proven":true,"tolerance":0.02,"lower_bound":84.99564514160159,"steps":[{"action":"modulus","type":"measurement","cost":10.0,"p_reach":1.0,"p_success":0.4117431640625,"std_error":0.0017962946640382798,"p_cumulative":0.4117431640625,"p_cumulative_std_error":0.0017962946640382798,"cumulative_cost":10.0,"passing_readings":[{"lower":3.5303288610243153,"upper":null,"std_error":0.00037420537903792855}],"passing_findings":null,"findings":null,"proof_loads":null},{"action":"load_test","type":"load_test","cost":5.0,"p_reach":0.5882568359375,"p_success":0.19910769869267483,"std_error":0.00150763582619531,"p_cumulative":0.52960205078125,"p_cumulative_std_error":0.0014545371527514097,"cumulative_cost":15.0,"passing_readings":null,"passing_findings":null,"findings":null,"proof_loads":{"p05":0.0,"median":344.14151498126444,"p95":580.9154835508069,"std_error":2.503002140730902,"p_positive":0.9048557792073044,"p_break":0.0011763125129694958}},{"action":"refine","type":"model_refinement","cost":10.0,"p_reach":0.47039794921875,"p_success":0.7055923186713378,"std_error":0.0015407760829579643,"p_cumulative":0.86151123046875,"p_cumulative_std_error":0.0007909249075287819,"cumulative_cost":25.0,"passing_readings":null,"passing_findings":null,"findings":null,"proof_loads":null},{"action":"strengthen","type":"strengthening","cost":200.0,"p_reach":0.13848876953125,"p_success":0.43234905244601146,"std_error":0.005111460778680008,"p_cumulative":0.92138671875,"p_cumulative_std_error":0.00047879915805220714,"cumulative_cost":225.0,"passing_readings":null,"passing_findings":null,"findings":null,"proof_loads":null},{"action":"replace","type":"replacement","cost":500.0,"p_reach":0.07861328125,"p_success":1.0,"std_error":0.0,"p_cumulative":1.0,"p_cumulative_std_error":0.0,"cumulative_cost":725.0,"passing_readings":null,"passing_findings":null,"findings":null,"proof_loads":null}],"saving":415.0043548583984,"without_information":{"sequence":["replace"],"expected_cost":500.0,"std_error":0.0},"runners_up":[{"sequence":["modulus","load_test","refine","replace"],"expected_cost":87.68119201660159,"std_error":0.636693384282188,"extra_cost":2.685546875,"extra_cost_std_error":0.5775834241347187},{"sequence":["modulus","load_test","refine","strengthen","calibrate","replace"],"expected_cost":91.83158264160159,"std_error":0.9712298697132575,"extra_cost":6.8359375,"extra_cost_std_error":0.9335478595496385},{"sequence":["modulus","refine","load_test","replace"],"expected_cost":92.31532287597659,"std_error":1.894979724613572,"extra_cost":7.319677734375003,"extra_cost_std_error":1.8759457089540224}]},"greedy":{"sequence":["refine","modulus","load_test","replace"],"expected_cost":94.68428039550781,"std_error":0.3791685964187074,"loops":[{"refine":{"expected_cost":176.07666015625,"std_error":0.7688789984689964,"p_success":0.6678466796875,"p_success_std_error":0.0015377579969379927},"modulus":{"expected_cost":304.0673828125,"std_error":0.8976686179412373,"p_success":0.411865234375,"p_success_std_error":0.0017953372358824745},"calibrate":{"expected_cost":679.98046875,"std_error":0.6056383524863694,"p_success":0.0400390625,"p_success_std_error":0.0012112767049727389},"load_test":{"expected_cost":505.16171875000003,"std_error":0.19151966322088285,"p_success":0.0,"p_success_std_error":0.0},"strengthen":{"expected_cost":700.0,"std_error":0.0,"p_success":0.0,"p_success_std_error":0.0},"replace":{"expected_cost":500.0,"std_error":0.0,"p_success":1.0,"p_success_std_error":0.0}},{"modulus":{"expected_cost":106.217041015625,"std_error":0.6484735848300561,"p_success":0.4406468210216832,"p_success_std_error":0.004727922756495729},"calibrate":{"expected_cost":220.2294921875,"std_error":0.8006976515198803,"p_success":0.13414185961043734,"p_success_std_error":0.0034028976515219863},"load_test":{"expected_cost":158.53281860351564,"std_error":0.9612602716437227,"p_success":0.1161337743476663,"p_success_std_error":0.006504667139675068},"strengthen":{"expected_cost":205.947265625,"std_error":0.8366801228806549,"p_success":0.22013965453877252,"p_success_std_error":0.005733968971744996},"replace":{"expected_cost":176.07666015625,"std_error":0.7688789984689964,"p_success":1.0,"p_success_std_error":0.0}},{"calibrate":{"expected_cost":119.998779296875,"std_error":0.9311568417920773,"p_success":0.2516425755584757,"p_success_std_error":0.010228786922460096},"load_test":{"expected_cost":94.49105224609374,"std_error":0.5792010704606515,"p_success":0.13731931668856767,"p_success_std_error":0.008825865692772009},"strengthen":{"expected_cost":110.233154296875,"std_error":0.49065853361282824,"p_success":0.3567674113009198,"p_success_std_error":0.00860839673202652},"replace":{"expected_cost":106.217041015625,"std_error":0.6484735848300561,"p_success":1.0,"p_success_std_error":0.0}},{"calibrate":{"expected_cost":110.73861083984374,"std_error":0.8150356209395089,"p_success":0.19725818735719725,"p_success_std_error":0.00886138863398015},"strengthen":{"expected_cost":94.62532958984374,"std_error":0.5148783870051642,"p_success":0.3983244478293983,"p_success_std_error":0.008610852342743915},"replace":{"expected_cost":94.49105224609374,"std_error":0.5792010704606515,"p_success":1.0,"p_success_std_error":0.0}}]},"adaptive":{"expected_cost":66.2565887451172,"std_error":0.3030443456874607,"first_action":"modulus","rules":[{"id":1,"done":[],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"modulus","p_reach":1.0,"std_error":0.0,"next_rule":2,"findings":null}]},{"id":2,"done":["modulus"],"branches":[{"pf_from":0.0013,"pf_to":0.0078,"beta_from":3.0114537584997847,"beta_to":2.4181417132227407,"action":"load_test","p_reach":0.30224609375,"std_error":0.0038827039747447653,"next_rule":3,"findings":null},{"pf_from":0.0078,"pf_to":1.0,"beta_from":2.4181417132227407,"beta_to":null,"action":"refine","p_reach":0.2860107421875,"std_error":0.0046291485221282,"next_rule":4,"findings":null}]},{"id":3,"done":["modulus","load_test"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"refine","p_reach":0.1846923828125,"std_error":0.003990870685688228,"next_rule":5,"findings":null}]},{"id":4,"done":["modulus","refine"],"branches":[{"pf_from":0.0013,"pf_to":0.004,"beta_from":3.0114537584997847,"beta_to":2.6520698079021954,"action":"load_test","p_reach":0.01312255859375,"std_error":0.001168775126517828,"next_rule":6,"findings":null},{"pf_from":0.004,"pf_to":0.014,"beta_from":2.6520698079021954,"beta_to":2.1972863766410518,"action":"strengthen","p_reach":0.0185546875,"std_error":0.0011330456076471122,"next_rule":7,"findings":null},{"pf_from":0.014,"pf_to":0.017,"beta_from":2.1972863766410518,"beta_to":2.1200716897421503,"action":"calibrate","p_reach":0.00341796875,"std_error":0.00039482790042121095,"next_rule":8,"findings":null},{"pf_from":0.017,"pf_to":1.0,"beta_from":2.1200716897421503,"beta_to":null,"action":"replace","p_reach":0.06256103515625,"std_error":0.0009646050446887112,"next_rule":null,"findings":null}]},{"id":5,"done":["modulus","load_test","refine"],"branches":[{"pf_from":0.0013,"pf_to":0.021,"beta_from":3.0114537584997847,"beta_to":2.0335201492530506,"action":"strengthen","p_reach":0.031494140625,"std_error":0.0011708573054962695,"next_rule":9,"findings":null},{"pf_from":0.021,"pf_to":1.0,"beta_from":2.0335201492530506,"beta_to":null,"action":"replace","p_reach":0.00982666015625,"std_error":0.0005539915237933013,"next_rule":null,"findings":null}]},{"id":6,"done":["modulus","refine","load_test"],"branches":[{"pf_from":0.0013,"pf_to":0.014,"beta_from":3.0114537584997847,"beta_to":2.1972863766410518,"action":"strengthen","p_reach":0.005859375,"std_error":0.0010533581477148557,"next_rule":10,"findings":null},{"pf_from":0.014,"pf_to":1.0,"beta_from":2.1972863766410518,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":7,"done":["modulus","refine","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":0.0032,"beta_from":3.0114537584997847,"beta_to":2.726551316504396,"action":"load_test","p_reach":0.00860595703125,"std_error":0.0008081287307103941,"next_rule":11,"findings":null},{"pf_from":0.0032,"pf_to":0.014,"beta_from":2.726551316504396,"beta_to":2.1972863766410518,"action":"calibrate","p_reach":0.00054931640625,"std_error":0.00016499477342628435,"next_rule":12,"findings":null},{"pf_from":0.014,"pf_to":1.0,"beta_from":2.1972863766410518,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":8,"done":["modulus","refine","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":0.015,"beta_from":3.0114537584997847,"beta_to":2.17009037758456,"action":"load_test","p_reach":0.0018310546875,"std_error":0.0003566973391155082,"next_rule":13,"findings":null},{"pf_from":0.015,"pf_to":1.0,"beta_from":2.17009037758456,"beta_to":null,"action":"replace","p_reach":0.00079345703125,"std_error":0.0002907497784966766,"next_rule":null,"findings":null}]},{"id":9,"done":["modulus","load_test","refine","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":0.0038,"beta_from":3.0114537584997847,"beta_to":2.669342091792527,"action":"calibrate","p_reach":0.0009765625,"std_error":0.0003452669830012439,"next_rule":14,"findings":null},{"pf_from":0.0038,"pf_to":1.0,"beta_from":2.669342091792527,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":10,"done":["modulus","refine","load_test","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":0.0038,"beta_from":3.0114537584997847,"beta_to":2.669342091792527,"action":"calibrate","p_reach":0.0,"std_error":0.0,"next_rule":15,"findings":null},{"pf_from":0.0038,"pf_to":1.0,"beta_from":2.669342091792527,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":11,"done":["modulus","refine","strengthen","load_test"],"branches":[{"pf_from":0.0013,"pf_to":0.0038,"beta_from":3.0114537584997847,"beta_to":2.669342091792527,"action":"calibrate","p_reach":0.00128173828125,"std_error":0.0004143065465587497,"next_rule":16,"findings":null},{"pf_from":0.0038,"pf_to":1.0,"beta_from":2.669342091792527,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":12,"done":["modulus","refine","strengthen","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":0.0034,"beta_from":3.0114537584997847,"beta_to":2.706483311904255,"action":"load_test","p_reach":0.00030517578125,"std_error":0.00015789486666917293,"next_rule":17,"findings":null},{"pf_from":0.0034,"pf_to":1.0,"beta_from":2.706483311904255,"beta_to":null,"action":"replace","p_reach":0.0001220703125,"std_error":8.957512032535924e-05,"next_rule":null,"findings":null}]},{"id":13,"done":["modulus","refine","calibrate","load_test"],"branches":[{"pf_from":0.0013,"pf_to":0.016,"beta_from":3.0114537584997847,"beta_to":2.14441062091184,"action":"strengthen","p_reach":0.00115966796875,"std_error":0.0002745277551465542,"next_rule":18,"findings":null},{"pf_from":0.016,"pf_to":1.0,"beta_from":2.14441062091184,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":14,"done":["modulus","load_test","refine","strengthen","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.0003662109375,"std_error":0.0001885034170286652,"next_rule":null,"findings":null}]},{"id":15,"done":["modulus","refine","load_test","strengthen","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":16,"done":["modulus","refine","strengthen","load_test","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.0003662109375,"std_error":0.0001623686942776309,"next_rule":null,"findings":null}]},{"id":17,"done":["modulus","refine","strengthen","calibrate","load_test"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null,"findings":null}]},{"id":18,"done":["modulus","refine","calibrate","load_test","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":6.103515625e-05,"std_error":6.556227484491879e-05,"next_rule":null,"findings":null}]}]},"outcomes":16384,"learning":null}');
INSERT INTO public.jobs VALUES (3, 'b27c70898cbe445db5092af5a4969dc8', 'roads', 'action-plan', 'Brücke 1', 'f401739c5f0d46118108439bf235b1e5', NULL, 'f2095f51490045a2', 'succeeded', false, 1, 1, 0, false, NULL, 1, 'succeeded', 1798195802.606898, 1798195802.621018, 1798195802.823479, NULL, NULL, 0, NULL, NULL, '{"method":"Pre-posterior simulation on shared quasi-random outcomes, conditioned by importance sampling; branch and bound over orders; backward induction for the policy; scored on fresh outcomes","warnings":[],"version":"0.1.0","surrogates":null,"surrogate_checks":null,"admissible_pf":0.0013,"target_beta":3.0114537584997847,"prior":{"pf":0.0007998206954340998,"beta":3.155972139857046,"cov":0.007000904677563472},"optimal":{"sequence":[],"expected_cost":0.0,"std_error":0.0,"proven":true,"tolerance":null,"lower_bound":0.0,"steps":[],"saving":0.0,"without_information":{"sequence":[],"expected_cost":0.0,"std_error":0.0},"runners_up":[]},"greedy":{"sequence":[],"expected_cost":0.0,"std_error":0.0,"loops":[]},"adaptive":{"expected_cost":0.0,"std_error":0.0,"first_action":null,"rules":[]},"outcomes":0,"learning":{"prior_pf":0.008756513521740384,"prior_std_error":0.00013188789700597288,"steps":[{"observations":[0],"description":"''modulus'' gave 3.55","pf":0.0007998206954340998,"std_error":5.599468447876658e-06}],"variables":{"E":{"before":{"mean":33.50019885078084,"std":3.0002341743413994,"p05":28.80495100546447,"p95":38.64887340408175},"after":{"mean":34.49254831605473,"std":1.5062449954946076,"p05":32.08076479900768,"p95":37.02871586307996}}}}}');
INSERT INTO public.jobs VALUES (4, '2962c69078864e3a9e5880abcd442bec', 'roads', 'network', NULL, NULL, NULL, '196adecffda6c7de', 'succeeded', false, 1, 1, 0, false, NULL, 1, 'succeeded', 1798195803.14612, 1798195803.162543, 1798195803.661494, NULL, NULL, 0, NULL, NULL, '{"method":"exact series-parallel reduction; dynamic programming over Pareto fronts","warnings":[],"version":"0.1.0","surrogates":null,"surrogate_checks":null,"objective":"end","horizon":0,"baseline":{"cost":0.0,"pf":0.1,"beta":1.2815515655446008,"std_error":null,"cov":null,"pf_by_year":[0.1],"beta_by_year":[1.2815515655446008],"std_error_by_year":null,"expected_capacity":null,"capacity_std_error":null,"trips":null,"choices":{"a":"none"},"violations":[],"programme":[]},"full_capacity":null,"importance":{"a":{"birnbaum":1.0,"criticality":1.0,"std_error":null}},"allocations":[{"cost":1.0,"pf":0.01,"beta":2.3263478740408408,"std_error":null,"cov":null,"pf_by_year":[0.01],"beta_by_year":[2.3263478740408408],"std_error_by_year":null,"expected_capacity":null,"capacity_std_error":null,"trips":null,"choices":{"a":"repair"},"violations":[],"programme":[{"year":0,"works":[{"bridge":"a","intervention":"repair","work":"repair","amount":1.0}],"spending":1.0,"cumulative_spending":1.0,"available":null}],"budget":1.0,"treated":["a"],"lower_bound":0.01,"capacity_upper_bound":null,"gap":0.0,"proven":true,"timed_out":false}],"budget_curve":[{"cost":0.0,"pf":0.1,"beta":1.2815515655446008,"std_error":null,"expected_capacity":null,"capacity_std_error":null,"proven":true},{"cost":1.0,"pf":0.01,"beta":2.3263478740408408,"std_error":null,"expected_capacity":null,"capacity_std_error":null,"proven":true}],"network":{"links":[{"from":"s","to":"d","bridge":"a","directed":false,"capacity":null}],"nodes":[{"id":"s","x":null,"y":null,"bridge":false},{"id":"d","x":null,"y":null,"bridge":false}],"geographic":false,"sources":["s"],"destinations":["d"]},"roads":null}');
INSERT INTO public.jobs VALUES (9, 'be09e3f33fa7447d92ed0c7e1e500356', 'roads', 'reliability', NULL, NULL, NULL, '893bc774bd9b5867', 'cancelled', false, 1, 0, 0, false, NULL, 0, 'cancelled', 1798195806.841578, NULL, 1798195806.873272, NULL, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.jobs VALUES (10, '6860b2ee39db4bb5bdc8f34c7ebfb82f', 'roads', 'reliability', NULL, NULL, NULL, '5314b4835dc74842', 'queued', false, 1, 0, 0, false, NULL, 0, 'queued', 1798195806.918734, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.jobs VALUES (11, '8a3fa5f5a9ff4476bc9d081098dd048a', 'roads', 'network', NULL, NULL, NULL, '9f129fb67d2b9b85', 'queued', false, 2, 0, 0, false, NULL, 0, 'queued', 1798195807.131607, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.jobs VALUES (12, '280af804756d4b6c84029f16eb9a59f3', 'roads', 'reliability', 'c', NULL, 'd7a3814630b0495fa7af20902d45ff79', 'd9152bf5638c8955', 'queued', true, 2, 0, 0, false, NULL, 0, 'queued', 1798195807.161371, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.jobs VALUES (13, 'fd67d420fe4e479b8d26eeb7f49969a4', 'roads', 'reliability', 'd', NULL, 'd7a3814630b0495fa7af20902d45ff79', 'd9152bf5638c8955', 'queued', true, 3, 0, 0, false, NULL, 0, 'queued', 1798195807.161665, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL);
INSERT INTO public.requests VALUES ('f401739c5f0d46118108439bf235b1e5', '{"kind":"action-plan","asset_id":"Br\u00fccke 1","input":{"structure":{"variables":{"E":{"dist":"lognormal","mean":33.5,"std":3.0},"K":{"dist":"uniform","lower":0.7,"upper":1.0},"bias":{"dist":"normal","mean":0.05,"std":0.05},"model_error":{"dist":"normal","mean":"bias","std":0.05},"live_load":{"dist":"lognormal","mean":600,"std":50}},"constants":{"height":9,"width":0.25,"depth":0.957,"dead_load":4000},"definitions":{"I":"depth * width**3 / 12","capacity":"pi**2 * E * 1e6 * I / (K * height)**2 * exp(model_error)"},"limit_states":{"buckling":"capacity - dead_load - live_load"}},"admissible_pf":0.0013,"actions":[{"id":"refine","type":"model_refinement","cost":10,"quantity":"K","error":{"dist":"uniform","lower":-0.025,"upper":0.025}},{"id":"modulus","type":"measurement","cost":10,"quantity":"log(E)","error":{"dist":"normal","mean":0,"std":0.05}},{"id":"calibrate","type":"calibration","cost":200,"quantity":"bias","repeats":2,"error":{"dist":"normal","mean":0,"std":0.05}},{"id":"load_test","type":"load_test","cost":5,"load":"live_load"},{"id":"strengthen","type":"strengthening","cost":200,"changes":{"I":"1.05 * I"}},{"id":"replace","type":"replacement","cost":500}]}}');
INSERT INTO public.requests VALUES ('b27c70898cbe445db5092af5a4969dc8', '{"kind":"action-plan","asset_id":"Br\u00fccke 1","input":{"structure":{"variables":{"E":{"dist":"lognormal","mean":33.5,"std":3.0},"K":{"dist":"uniform","lower":0.7,"upper":1.0},"bias":{"dist":"normal","mean":0.05,"std":0.05},"model_error":{"dist":"normal","mean":"bias","std":0.05},"live_load":{"dist":"lognormal","mean":600,"std":50}},"constants":{"height":9,"width":0.25,"depth":0.957,"dead_load":4000},"definitions":{"I":"depth * width**3 / 12","capacity":"pi**2 * E * 1e6 * I / (K * height)**2 * exp(model_error)"},"limit_states":{"buckling":"capacity - dead_load - live_load"}},"admissible_pf":0.0013,"actions":[{"id":"refine","type":"model_refinement","cost":10,"quantity":"K","error":{"dist":"uniform","lower":-0.025,"upper":0.025}},{"id":"modulus","type":"measurement","cost":10,"quantity":"log(E)","error":{"dist":"normal","mean":0,"std":0.05}},{"id":"calibrate","type":"calibration","cost":200,"quantity":"bias","repeats":2,"error":{"dist":"normal","mean":0,"std":0.05}},{"id":"load_test","type":"load_test","cost":5,"load":"live_load"},{"id":"strengthen","type":"strengthening","cost":200,"changes":{"I":"1.05 * I"}},{"id":"replace","type":"replacement","cost":500}],"observations":[{"action":"modulus","value":3.55}]}}');
INSERT INTO public.requests VALUES ('2962c69078864e3a9e5880abcd442bec', '{"kind":"network","input":{"network":{"source":"s","destination":"d","links":{"file_id":"b4fa73a53a9b426691a75fe2ffc575ee"}},"bridges":{"a":{"interventions":[{"id":"none","cost":0,"pf":0.1},{"id":"repair","cost":1,"pf":0.01}]}},"budget":1}}');
INSERT INTO public.requests VALUES ('a039d5b190e644f6b87a0485004791d9', '{"kind":"network","input":{"network":{"source":"s","destination":"d","links":{"file_id":"f69652e35ae84dbf815bd58fefdc9535"}},"bridges":{"a":{"interventions":[{"id":"none","cost":0,"pf":0.1},{"id":"repair","cost":1,"pf":0.01}]}},"budget":1}}');
INSERT INTO public.requests VALUES ('2dc072c930864177995483ff799b5dfa', '{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"a"}');
INSERT INTO public.requests VALUES ('c6437009ae0b4b8c8b5bebbb02ba6871', '{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"b"}');
INSERT INTO public.requests VALUES ('be09e3f33fa7447d92ed0c7e1e500356', '{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}}}');
INSERT INTO public.requests VALUES ('6860b2ee39db4bb5bdc8f34c7ebfb82f', '{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}}}');
INSERT INTO public.requests VALUES ('8a3fa5f5a9ff4476bc9d081098dd048a', '{"kind":"network","input":{"network":{"source":"s","destination":"d","links":{"file_id":"b4fa73a53a9b426691a75fe2ffc575ee"}},"bridges":{"a":{"interventions":[{"id":"none","cost":0,"pf":0.1},{"id":"repair","cost":1,"pf":0.01}]}},"budget":1}}');
INSERT INTO public.requests VALUES ('280af804756d4b6c84029f16eb9a59f3', '{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"c"}');
INSERT INTO public.requests VALUES ('fd67d420fe4e479b8d26eeb7f49969a4', '{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"d"}');
SELECT pg_catalog.setval('public.files_seq_seq', 2, true);
SELECT pg_catalog.setval('public.jobs_seq_seq', 13, true);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.batches
    ADD CONSTRAINT batches_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.file_chunks
    ADD CONSTRAINT file_chunks_pkey PRIMARY KEY (file_id, "position");
ALTER TABLE ONLY public.files
    ADD CONSTRAINT files_id_key UNIQUE (id);
ALTER TABLE ONLY public.files
    ADD CONSTRAINT files_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_pkey PRIMARY KEY (tenant, key);
ALTER TABLE ONLY public.job_files
    ADD CONSTRAINT job_files_pkey PRIMARY KEY (job_id, file_id);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_id_key UNIQUE (id);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (job_id);
ALTER TABLE ONLY public.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);
CREATE INDEX files_by_tenant ON public.files USING btree (tenant, seq);
CREATE INDEX ix_idempotency_keys_batch_id ON public.idempotency_keys USING btree (batch_id);
CREATE INDEX ix_idempotency_keys_job_id ON public.idempotency_keys USING btree (job_id);
CREATE INDEX ix_job_files_file_id ON public.job_files USING btree (file_id);
CREATE INDEX jobs_by_asset ON public.jobs USING btree (tenant, asset_id, seq);
CREATE INDEX jobs_by_batch ON public.jobs USING btree (batch_id, status);
CREATE INDEX jobs_by_end ON public.jobs USING btree (finished_at);
CREATE INDEX jobs_by_kind ON public.jobs USING btree (tenant, kind, seq);
CREATE INDEX jobs_by_lane ON public.jobs USING btree (tenant, status, bulk, turn);
CREATE INDEX jobs_by_parent ON public.jobs USING btree (tenant, parent_id, seq);
CREATE INDEX jobs_by_status ON public.jobs USING btree (tenant, status, seq);
CREATE INDEX jobs_by_tenant ON public.jobs USING btree (tenant, seq);
CREATE INDEX jobs_by_webhook ON public.jobs USING btree (webhook_due_at);
CREATE INDEX jobs_in_turn ON public.jobs USING btree (status, turn, seq);
ALTER TABLE ONLY public.file_chunks
    ADD CONSTRAINT file_chunks_file_id_fkey FOREIGN KEY (file_id) REFERENCES public.files(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_batch_id_fkey FOREIGN KEY (batch_id) REFERENCES public.batches(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_job_id_fkey FOREIGN KEY (job_id) REFERENCES public.jobs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.job_files
    ADD CONSTRAINT job_files_job_id_fkey FOREIGN KEY (job_id) REFERENCES public.jobs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_batch_id_fkey FOREIGN KEY (batch_id) REFERENCES public.batches(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_job_id_fkey FOREIGN KEY (job_id) REFERENCES public.jobs(id) ON DELETE CASCADE;

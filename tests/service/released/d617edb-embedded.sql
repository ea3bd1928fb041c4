BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE api_keys (
	id TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	tenant TEXT NOT NULL, 
	name TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	revoked_at DOUBLE, 
	PRIMARY KEY (id), 
	UNIQUE (digest)
);
INSERT INTO "api_keys" VALUES('f1b6236422b3','7ef5c6419ffb0a5df4c6b7675262577155ce264d4a94fd6a15fadbf4f4d426fa','roads','old system',1798195728.437,NULL);
CREATE TABLE batches (
	id TEXT NOT NULL, 
	tenant TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "batches" VALUES('02325ddd068c43db93934e39e4ef4124','roads',1798195746.934);
INSERT INTO "batches" VALUES('3ad16f4c0caa43f69186468b5dfea8c5','roads',1798195749.906);
CREATE TABLE file_chunks (
	file_id TEXT NOT NULL, 
	position INTEGER NOT NULL, 
	content BLOB NOT NULL, 
	PRIMARY KEY (file_id, position), 
	FOREIGN KEY(file_id) REFERENCES files (id) ON DELETE CASCADE
);
INSERT INTO "file_chunks" VALUES('d5bcf5010c53406f86eba0a99c9e7f92',0,X'66726F6D2C746F2C6272696467650A732C642C610A');
CREATE TABLE files (
	seq INTEGER NOT NULL, 
	id TEXT NOT NULL, 
	tenant TEXT NOT NULL, 
	name TEXT NOT NULL, 
	size BIGINT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	sha256 TEXT, 
	description TEXT NOT NULL, 
	PRIMARY KEY (seq), 
	UNIQUE (id)
);
INSERT INTO "files" VALUES(1,'d5bcf5010c53406f86eba0a99c9e7f92','roads','links.csv',21,1798195746.218,'833b76af07aae99edb590011684fe2554d975e28b8cc6da4a36a24a817b91e57','{"format": "text", "channels": ["from", "to", "bridge"], "columns": [{"column": 1, "name": "from", "unit": null, "holds": "text", "sheet": null}, {"column": 2, "name": "to", "unit": null, "holds": "text", "sheet": null}, {"column": 3, "name": "bridge", "unit": null, "holds": "text", "sheet": null}], "encoding": "utf-8", "delimiter": ",", "warnings": []}');
CREATE TABLE idempotency_keys (
	tenant TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	fingerprint TEXT NOT NULL, 
	job_id TEXT, 
	batch_id TEXT, 
	PRIMARY KEY (tenant, "key"), 
	FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE, 
	FOREIGN KEY(batch_id) REFERENCES batches (id) ON DELETE CASCADE
);
INSERT INTO "idempotency_keys" VALUES('roads','once','271cd751878a6f045f140e61a43e233e9f9080726479ccf85f8bcaec456c04b1','c47bea9ff0d24b138df7d76d608d6fea',NULL);
CREATE TABLE job_files (
	job_id TEXT NOT NULL, 
	file_id TEXT NOT NULL, 
	PRIMARY KEY (job_id, file_id), 
	FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "job_files" VALUES('ccf89e9733144e9a963a7635be98c6c2','d5bcf5010c53406f86eba0a99c9e7f92');
INSERT INTO "job_files" VALUES('bb7bce0c7d2349729ae014b772587fac','8a499a9f3d484609ab1dec0d2072b408');
INSERT INTO "job_files" VALUES('5fb5509cab3e45778c50544907432e60','d5bcf5010c53406f86eba0a99c9e7f92');
CREATE TABLE jobs (
	seq INTEGER NOT NULL, 
	id TEXT NOT NULL, 
	tenant TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	asset_id TEXT, 
	parent_id TEXT, 
	batch_id TEXT, 
	request_id TEXT, 
	status TEXT NOT NULL, 
	bulk BOOLEAN NOT NULL, 
	turn BIGINT NOT NULL, 
	attempts INTEGER NOT NULL, 
	faults INTEGER NOT NULL, 
	run_alone BOOLEAN NOT NULL, 
	lease_until DOUBLE, 
	fraction DOUBLE NOT NULL, 
	stage TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	started_at DOUBLE, 
	finished_at DOUBLE, 
	webhook_url TEXT, 
	webhook_status TEXT, 
	webhook_attempts INTEGER NOT NULL, 
	webhook_due_at DOUBLE, 
	error TEXT, 
	result TEXT, 
	PRIMARY KEY (seq), 
	UNIQUE (id), 
	FOREIGN KEY(batch_id) REFERENCES batches (id) ON DELETE CASCADE
);
INSERT INTO "jobs" VALUES(1,'a63dbe4c86714a11a2ff965ec56e5d13','roads','action-plan','Brücke 1',NULL,NULL,'a2c78f3be30def88','succeeded',0,1,1,0,0,NULL,1.0,'succeeded',1798195731.302,1798195731.316,1798195745.921,NULL,NULL,0,NULL,NULL,'{"method":"Pre-posterior simulation on shared quasi-random outcomes, conditioned by importance sampling; branch and bound over orders; backward induction for the policy; scored on fresh outcomes","warnings":[],"version":"0.1.0","admissible_pf":0.0013,"target_beta":3.0114537584997847,"prior":{"pf":0.008830070265091024,"beta":2.3726677763157826,"cov":0.006268811946606267},"optimal":{"sequence":["modulus","load_test","refine","strengthen","replace"],"expected_cost":85.07735595703127,"std_error":0.2579843159559367,"proven":true,"lower_bound":85.07735595703127,"steps":[{"action":"modulus","type":"measurement","cost":10.0,"p_reach":1.0,"p_success":0.41265869140625,"std_error":0.001168775126517828,"p_cumulative":0.41265869140625,"p_cumulative_std_error":0.001168775126517828,"cumulative_cost":10.0,"passing_readings":[{"lower":3.5301720709407163,"upper":null,"std_error":0.0003016081528604645}],"proof_loads":null},{"action":"load_test","type":"load_test","cost":5.0,"p_reach":0.58734130859375,"p_success":0.19567702379715265,"std_error":0.002228061357337115,"p_cumulative":0.5281982421875,"p_cumulative_std_error":0.0015555447049979336,"cumulative_cost":15.0,"passing_readings":null,"proof_loads":{"p05":0.0,"median":339.36261395909816,"p95":579.3700805886373,"std_error":1.6407258117860553,"p_positive":0.9036682947105892,"p_break":0.0011747687831237658}},{"action":"refine","type":"model_refinement","cost":10.0,"p_reach":0.4718017578125,"p_success":0.7069857697283312,"std_error":0.0016869429162329039,"p_cumulative":0.86175537109375,"p_cumulative_std_error":0.0007658915991259186,"cumulative_cost":25.0,"passing_readings":null,"proof_loads":null},{"action":"strengthen","type":"strengthening","cost":200.0,"p_reach":0.13824462890625,"p_success":0.4295805739514349,"std_error":0.0070772347466714295,"p_cumulative":0.921142578125,"p_cumulative_std_error":0.0006459353786778786,"cumulative_cost":225.0,"passing_readings":null,"proof_loads":null},{"action":"replace","type":"replacement","cost":500.0,"p_reach":0.078857421875,"p_success":1.0,"std_error":0.0,"p_cumulative":1.0,"p_cumulative_std_error":0.0,"cumulative_cost":725.0,"passing_readings":null,"proof_loads":null}],"saving":414.9226440429687,"without_information":{"sequence":["replace"],"expected_cost":500.0,"std_error":0.0},"runners_up":[{"sequence":["modulus","load_test","refine","replace"],"expected_cost":87.12203369140627,"std_error":0.5616682367721286,"extra_cost":2.044677734375,"extra_cost_std_error":0.49891412178796807},{"sequence":["modulus","load_test","refine","strengthen","calibrate","replace"],"expected_cost":91.42501220703127,"std_error":0.9389252632625208,"extra_cost":6.34765625,"extra_cost_std_error":0.9027872078808723},{"sequence":["modulus","refine","load_test","replace"],"expected_cost":91.47725830078127,"std_error":1.821441895296626,"extra_cost":6.399902343750003,"extra_cost_std_error":1.8030792191865872}]},"greedy":{"sequence":["refine","modulus","load_test","replace"],"expected_cost":94.62767639160157,"std_error":0.45677752929746024,"loops":[{"refine":{"expected_cost":176.9921875,"std_error":0.5500983517081134,"p_success":0.666015625,"p_success_std_error":0.0011001967034162269},"modulus":{"expected_cost":303.8232421875,"std_error":0.5893315536550934,"p_success":0.412353515625,"p_success_std_error":0.001178663107310187},"calibrate":{"expected_cost":681.87255859375,"std_error":0.9857624695200061,"p_success":0.0362548828125,"p_success_std_error":0.001971524939040012},"load_test":{"expected_cost":504.97861328125003,"std_error":0.1578948666691729,"p_success":0.0,"p_success_std_error":0.0},"strengthen":{"expected_cost":700.0,"std_error":0.0,"p_success":0.0,"p_success_std_error":0.0},"replace":{"expected_cost":500.0,"std_error":0.0,"p_success":1.0,"p_success_std_error":0.0}},{"modulus":{"expected_cost":106.29638671875,"std_error":0.6468713069202211,"p_success":0.44334795321637427,"p_success_std_error":0.0038171890978786214},"calibrate":{"expected_cost":221.4501953125,"std_error":0.7765112726118029,"p_success":0.1337719298245614,"p_success_std_error":0.004485240673941663},"load_test":{"expected_cost":157.9928955078125,"std_error":0.7181557444470215,"p_success":0.12353801169590643,"p_success_std_error":0.006066033105040731},"strengthen":{"expected_cost":205.88623046875,"std_error":0.6709939301187926,"p_success":0.22697368421052633,"p_success_std_error":0.004817457777501019},"replace":{"expected_cost":176.9921875,"std_error":0.5500983517081134,"p_success":1.0,"p_success_std_error":0.0}},{"calibrate":{"expected_cost":120.224609375,"std_error":1.0181805663286911,"p_success":0.25016414970453055,"p_success_std_error":0.007685123892857629},"load_test":{"expected_cost":95.18175659179687,"std_error":0.5563200814337731,"p_success":0.13000656598818122,"p_success_std_error":0.007058273364272374},"strengthen":{"expected_cost":110.703125,"std_error":0.4046144687522839,"p_success":0.3525935653315824,"p_success_std_error":0.008719479959501713},"replace":{"expected_cost":106.29638671875,"std_error":0.6468713069202211,"p_success":1.0,"p_success_std_error":0.0}},{"calibrate":{"expected_cost":111.45372924804687,"std_error":0.7359403588816363,"p_success":0.1986404833836858,"p_success_std_error":0.008379504921022652},"strengthen":{"expected_cost":95.09630737304687,"std_error":0.5621610396357808,"p_success":0.40105740181268884,"p_success_std_error":0.009286460551539016},"replace":{"expected_cost":95.18175659179687,"std_error":0.5563200814337731,"p_success":1.0,"p_success_std_error":0.0}}]},"adaptive":{"expected_cost":66.46475219726562,"std_error":0.36653293498255546,"first_action":"modulus","rules":[{"id":1,"done":[],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"modulus","p_reach":1.0,"std_error":0.0,"next_rule":2}]},{"id":2,"done":["modulus"],"branches":[{"pf_from":0.0013,"pf_to":0.0053,"beta_from":3.0114537584997847,"beta_to":2.5556160773702046,"action":"load_test","p_reach":0.2413330078125,"std_error":0.005567159871966529,"next_rule":3},{"pf_from":0.0053,"pf_to":1.0,"beta_from":2.5556160773702046,"beta_to":null,"action":"refine","p_reach":0.34600830078125,"std_error":0.005832488165576785,"next_rule":4}]},{"id":3,"done":["modulus","load_test"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"refine","p_reach":0.1260986328125,"std_error":0.005591812532670974,"next_rule":5}]},{"id":4,"done":["modulus","refine"],"branches":[{"pf_from":0.0013,"pf_to":0.0035,"beta_from":3.0114537584997847,"beta_to":2.6968442608781253,"action":"load_test","p_reach":0.0152587890625,"std_error":0.001124413720629349,"next_rule":6},{"pf_from":0.0035,"pf_to":0.014,"beta_from":2.6968442608781253,"beta_to":2.1972863766410518,"action":"strengthen","p_reach":0.023681640625,"std_error":0.0012829673379847935,"next_rule":7},{"pf_from":0.014,"pf_to":0.023,"beta_from":2.1972863766410518,"beta_to":1.9953933101678247,"action":"calibrate","p_reach":0.0098876953125,"std_error":0.0008925463586203638,"next_rule":8},{"pf_from":0.023,"pf_to":1.0,"beta_from":1.9953933101678247,"beta_to":null,"action":"replace","p_reach":0.0634765625,"std_error":0.000981246279868775,"next_rule":null}]},{"id":5,"done":["modulus","load_test","refine"],"branches":[{"pf_from":0.0013,"pf_to":0.019,"beta_from":3.0114537584997847,"beta_to":2.0748547343933095,"action":"strengthen","p_reach":0.02197265625,"std_error":0.0011289917642119242,"next_rule":9},{"pf_from":0.019,"pf_to":1.0,"beta_from":2.0748547343933095,"beta_to":null,"action":"replace","p_reach":0.00469970703125,"std_error":0.0005435477685974332,"next_rule":null}]},{"id":6,"done":["modulus","refine","load_test"],"branches":[{"pf_from":0.0013,"pf_to":0.013,"beta_from":3.0114537584997847,"beta_to":2.226211769317175,"action":"strengthen","p_reach":0.00555419921875,"std_error":0.0006331654983279963,"next_rule":10},{"pf_from":0.013,"pf_to":1.0,"beta_from":2.226211769317175,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":7,"done":["modulus","refine","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":0.0027,"beta_from":3.0114537584997847,"beta_to":2.7821504537846065,"action":"load_test","p_reach":0.0098876953125,"std_error":0.0008664809724028395,"next_rule":11},{"pf_from":0.0027,"pf_to":0.0078,"beta_from":2.7821504537846065,"beta_to":2.4181417132227407,"action":"calibrate","p_reach":0.0028076171875,"std_error":0.0005735606240262715,"next_rule":12},{"pf_from":0.0078,"pf_to":1.0,"beta_from":2.4181417132227407,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":8,"done":["modulus","refine","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":0.027,"beta_from":3.0114537584997847,"beta_to":1.9268365732639106,"action":"load_test","p_reach":0.00689697265625,"std_error":0.000686997543471522,"next_rule":13},{"pf_from":0.027,"pf_to":1.0,"beta_from":1.9268365732639106,"beta_to":null,"action":"replace","p_reach":0.001708984375,"std_error":0.00022457671167182614,"next_rule":null}]},{"id":9,"done":["modulus","load_test","refine","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":0.0042,"beta_from":3.0114537584997847,"beta_to":2.635554238190343,"action":"calibrate","p_reach":0.0001220703125,"std_error":0.00013112454968983758,"next_rule":14},{"pf_from":0.0042,"pf_to":1.0,"beta_from":2.635554238190343,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":10,"done":["modulus","refine","load_test","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":0.0046,"beta_from":3.0114537584997847,"beta_to":2.604531364627194,"action":"calibrate","p_reach":0.0,"std_error":0.0,"next_rule":15},{"pf_from":0.0046,"pf_to":1.0,"beta_from":2.604531364627194,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":11,"done":["modulus","refine","strengthen","load_test"],"branches":[{"pf_from":0.0013,"pf_to":0.0046,"beta_from":3.0114537584997847,"beta_to":2.604531364627194,"action":"calibrate","p_reach":0.0006103515625,"std_error":0.0001623686942776309,"next_rule":16},{"pf_from":0.0046,"pf_to":1.0,"beta_from":2.604531364627194,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":12,"done":["modulus","refine","strengthen","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":0.0039,"beta_from":3.0114537584997847,"beta_to":2.660606738780772,"action":"load_test","p_reach":0.00067138671875,"std_error":0.0002080160561605668,"next_rule":17},{"pf_from":0.0039,"pf_to":1.0,"beta_from":2.660606738780772,"beta_to":null,"action":"replace","p_reach":0.00067138671875,"std_error":0.00022899918115717397,"next_rule":null}]},{"id":13,"done":["modulus","refine","calibrate","load_test"],"branches":[{"pf_from":0.0013,"pf_to":0.014,"beta_from":3.0114537584997847,"beta_to":2.1972863766410518,"action":"strengthen","p_reach":0.0047607421875,"std_error":0.0005814995569933532,"next_rule":18},{"pf_from":0.014,"pf_to":1.0,"beta_from":2.1972863766410518,"beta_to":null,"action":"replace","p_reach":0.0010986328125,"std_error":0.0003009206046980556,"next_rule":null}]},{"id":14,"done":["modulus","load_test","refine","strengthen","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":15,"done":["modulus","refine","load_test","strengthen","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.0,"std_error":0.0,"next_rule":null}]},{"id":16,"done":["modulus","refine","strengthen","load_test","calibrate"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.00030517578125,"std_error":0.00012554219836539342,"next_rule":null}]},{"id":17,"done":["modulus","refine","strengthen","calibrate","load_test"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.00042724609375,"std_error":0.00019077007262160122,"next_rule":null}]},{"id":18,"done":["modulus","refine","calibrate","load_test","strengthen"],"branches":[{"pf_from":0.0013,"pf_to":1.0,"beta_from":3.0114537584997847,"beta_to":null,"action":"replace","p_reach":0.000244140625,"std_error":0.00015140958812159236,"next_rule":null}]}]},"outcomes":16384}');
INSERT INTO "jobs" VALUES(2,'01a1173a14bb4b7593c033f300116aaf','roads','action-plan','Brücke 1','a63dbe4c86714a11a2ff965ec56e5d13',NULL,'97492cc90c0c017d','succeeded',0,1,1,0,0,NULL,1.0,'succeeded',1798195745.946,1798195745.953,1798195746.095,NULL,NULL,0,NULL,NULL,'{"method":"Pre-posterior simulation on shared quasi-random outcomes, conditioned by importance sampling; branch and bound over orders; backward induction for the policy; scored on fresh outcomes","warnings":[],"version":"0.1.0","admissible_pf":0.0013,"target_beta":3.0114537584997847,"prior":{"pf":0.0008018328764567982,"beta":3.15523918720558,"cov":0.007004204809766916},"optimal":{"sequence":[],"expected_cost":0.0,"std_error":0.0,"proven":true,"lower_bound":0.0,"steps":[],"saving":0.0,"without_information":{"sequence":[],"expected_cost":0.0,"std_error":0.0},"runners_up":[]},"greedy":{"sequence":[],"expected_cost":0.0,"std_error":0.0,"loops":[]},"adaptive":{"expected_cost":0.0,"std_error":0.0,"first_action":null,"rules":[]},"outcomes":0}');
INSERT INTO "jobs" VALUES(3,'ccf89e9733144e9a963a7635be98c6c2','roads','network',NULL,NULL,NULL,'986bd343f72b7596','succeeded',0,1,1,0,0,NULL,1.0,'succeeded',1798195746.389,1798195746.396,1798195746.829,NULL,NULL,0,NULL,NULL,'{"method":"exact series-parallel reduction; dynamic programming over Pareto fronts","warnings":[],"version":"0.1.0","objective":"end","horizon":0,"baseline":{"cost":0.0,"pf":0.1,"beta":1.2815515655446008,"std_error":null,"cov":null,"pf_by_year":[0.1],"beta_by_year":[1.2815515655446008],"std_error_by_year":null,"expected_capacity":null,"capacity_std_error":null,"trips":null,"choices":{"a":"none"},"violations":[],"programme":[]},"full_capacity":null,"importance":{"a":{"birnbaum":1.0,"criticality":1.0,"std_error":null}},"allocations":[{"cost":1.0,"pf":0.01,"beta":2.3263478740408408,"std_error":null,"cov":null,"pf_by_year":[0.01],"beta_by_year":[2.3263478740408408],"std_error_by_year":null,"expected_capacity":null,"capacity_std_error":null,"trips":null,"choices":{"a":"repair"},"violations":[],"programme":[{"year":0,"works":[{"bridge":"a","intervention":"repair","work":"repair","amount":1.0}],"spending":1.0,"cumulative_spending":1.0,"available":null}],"budget":1.0,"treated":["a"],"lower_bound":0.01,"capacity_upper_bound":null,"gap":0.0,"proven":true,"timed_out":false}],"budget_curve":[{"cost":0.0,"pf":0.1,"beta":1.2815515655446008,"std_error":null,"expected_capacity":null,"capacity_std_error":null,"proven":true},{"cost":1.0,"pf":0.01,"beta":2.3263478740408408,"std_error":null,"expected_capacity":null,"capacity_std_error":null,"proven":true}],"network":{"links":[{"from":"s","to":"d","bridge":"a","directed":false,"capacity":null}],"nodes":[{"id":"s","x":null,"y":null,"bridge":false},{"id":"d","x":null,"y":null,"bridge":false}],"geographic":false,"sources":["s"],"destinations":["d"]}}');
INSERT INTO "jobs" VALUES(4,'bb7bce0c7d2349729ae014b772587fac','roads','network',NULL,NULL,NULL,'6597ed0377614326','failed',0,1,1,0,0,NULL,0.0,'failed',1798195746.842,1798195746.848,1798195746.87,NULL,NULL,0,NULL,'{"type":"urn:spanplan:problem:invalid_request","code":"invalid_request","title":"Invalid request","detail":"input.network.links: There is no column ''from'' or ''to''. Row 1 has: ''a'', ''b''. Add or rename the column.","errors":[{"field":"input.network.links","pointer":"/input/network/links","message":"There is no column ''from'' or ''to''. Row 1 has: ''a'', ''b''. Add or rename the column."}]}',NULL);
INSERT INTO "jobs" VALUES(5,'4820af2bf8384f2abbde303c5800b925','roads','reliability','a',NULL,'02325ddd068c43db93934e39e4ef4124','804b5601baf5d935','succeeded',1,1,1,0,0,NULL,1.0,'succeeded',1798195746.934,1798195746.944,1798195747.016,NULL,NULL,0,NULL,NULL,'{"method":"FORM, checked against sampling","warnings":[],"version":"0.1.0","pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0},"limit_states":{"g":{"pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0}}}}');
INSERT INTO "jobs" VALUES(6,'cbdac135acc748bbb023fff73f70baaf','roads','reliability','b',NULL,'02325ddd068c43db93934e39e4ef4124','804b5601baf5d935','succeeded',1,2,1,0,0,NULL,1.0,'succeeded',1798195746.934,1798195747.024,1798195747.043,NULL,NULL,0,NULL,NULL,'{"method":"FORM, checked against sampling","warnings":[],"version":"0.1.0","pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0},"limit_states":{"g":{"pf":0.0013498980316300933,"beta":3.0,"cov":null,"std_error":null,"converged":true,"samples":0,"design_points":[{"cut_set":["g"],"beta":3.0,"values":{"R":0.0},"importance_factors":{"R":1.0}}],"importance_factors":{"R":1.0}}}}');
INSERT INTO "jobs" VALUES(7,'8c85f55462a54e9e9a0f4d135ce95203','roads','reliability',NULL,NULL,NULL,'f7b31386b36a8595','cancelled',0,1,0,0,0,NULL,0.0,'cancelled',1798195749.716,NULL,1798195749.735,NULL,NULL,0,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(8,'c47bea9ff0d24b138df7d76d608d6fea','roads','reliability',NULL,NULL,NULL,'b774d754fa235927','queued',0,1,0,0,0,NULL,0.0,'queued',1798195749.751,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(9,'5fb5509cab3e45778c50544907432e60','roads','network',NULL,NULL,NULL,'801f7c4d953928f8','queued',0,2,0,0,0,NULL,0.0,'queued',1798195749.89,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(10,'d4a0e89921144b04842458dcf1fa9760','roads','reliability','c',NULL,'3ad16f4c0caa43f69186468b5dfea8c5','b1dcbe23616252a0','queued',1,2,0,0,0,NULL,0.0,'queued',1798195749.907,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(11,'da8d69145f4847988070e718929395f5','roads','reliability','d',NULL,'3ad16f4c0caa43f69186468b5dfea8c5','b1dcbe23616252a0','queued',1,3,0,0,0,NULL,0.0,'queued',1798195749.907,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL);
CREATE TABLE requests (
	job_id TEXT NOT NULL, 
	document TEXT NOT NULL, 
	PRIMARY KEY (job_id), 
	FOREIGN KEY(job_id) REFERENCES jobs (id) ON DELETE CASCADE
);
INSERT INTO "requests" VALUES('a63dbe4c86714a11a2ff965ec56e5d13','{"kind":"action-plan","asset_id":"Br\u00fccke 1","input":{"structure":{"variables":{"E":{"dist":"lognormal","mean":33.5,"std":3.0},"K":{"dist":"uniform","lower":0.7,"upper":1.0},"bias":{"dist":"normal","mean":0.05,"std":0.05},"model_error":{"dist":"normal","mean":"bias","std":0.05},"live_load":{"dist":"lognormal","mean":600,"std":50}},"constants":{"height":9,"width":0.25,"depth":0.957,"dead_load":4000},"definitions":{"I":"depth * width**3 / 12","capacity":"pi**2 * E * 1e6 * I / (K * height)**2 * exp(model_error)"},"limit_states":{"buckling":"capacity - dead_load - live_load"}},"admissible_pf":0.0013,"actions":[{"id":"refine","type":"model_refinement","cost":10,"quantity":"K","error":{"dist":"uniform","lower":-0.025,"upper":0.025}},{"id":"modulus","type":"measurement","cost":10,"quantity":"log(E)","error":{"dist":"normal","mean":0,"std":0.05}},{"id":"calibrate","type":"calibration","cost":200,"quantity":"bias","repeats":2,"error":{"dist":"normal","mean":0,"std":0.05}},{"id":"load_test","type":"load_test","cost":5,"load":"live_load"},{"id":"strengthen","type":"strengthening","cost":200,"changes":{"I":"1.05 * I"}},{"id":"replace","type":"replacement","cost":500}]}}');
INSERT INTO "requests" VALUES('01a1173a14bb4b7593c033f300116aaf','{"kind":"action-plan","asset_id":"Br\u00fccke 1","input":{"structure":{"variables":{"E":{"dist":"lognormal","mean":33.5,"std":3.0},"K":{"dist":"uniform","lower":0.7,"upper":1.0},"bias":{"dist":"normal","mean":0.05,"std":0.05},"model_error":{"dist":"normal","mean":"bias","std":0.05},"live_load":{"dist":"lognormal","mean":600,"std":50}},"constants":{"height":9,"width":0.25,"depth":0.957,"dead_load":4000},"definitions":{"I":"depth * width**3 / 12","capacity":"pi**2 * E * 1e6 * I / (K * height)**2 * exp(model_error)"},"limit_states":{"buckling":"capacity - dead_load - live_load"}},"admissible_pf":0.0013,"actions":[{"id":"refine","type":"model_refinement","cost":10,"quantity":"K","error":{"dist":"uniform","lower":-0.025,"upper":0.025}},{"id":"modulus","type":"measurement","cost":10,"quantity":"log(E)","error":{"dist":"normal","mean":0,"std":0.05}},{"id":"calibrate","type":"calibration","cost":200,"quantity":"bias","repeats":2,"error":{"dist":"normal","mean":0,"std":0.05}},{"id":"load_test","type":"load_test","cost":5,"load":"live_load"},{"id":"strengthen","type":"strengthening","cost":200,"changes":{"I":"1.05 * I"}},{"id":"replace","type":"replacement","cost":500}],"observations":[{"action":"modulus","value":3.55}]}}');
INSERT INTO "requests" VALUES('ccf89e9733144e9a963a7635be98c6c2','{"kind":"network","input":{"network":{"source":"s","destination":"d","links":{"file_id":"d5bcf5010c53406f86eba0a99c9e7f92"}},"bridges":{"a":{"interventions":[{"id":"none","cost":0,"pf":0.1},{"id":"repair","cost":1,"pf":0.01}]}},"budget":1}}');
INSERT INTO "requests" VALUES('bb7bce0c7d2349729ae014b772587fac','{"kind":"network","input":{"network":{"source":"s","destination":"d","links":{"file_id":"8a499a9f3d484609ab1dec0d2072b408"}},"bridges":{"a":{"interventions":[{"id":"none","cost":0,"pf":0.1},{"id":"repair","cost":1,"pf":0.01}]}},"budget":1}}');
INSERT INTO "requests" VALUES('4820af2bf8384f2abbde303c5800b925','{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"a"}');
INSERT INTO "requests" VALUES('cbdac135acc748bbb023fff73f70baaf','{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"b"}');
INSERT INTO "requests" VALUES('8c85f55462a54e9e9a0f4d135ce95203','{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}}}');
INSERT INTO "requests" VALUES('c47bea9ff0d24b138df7d76d608d6fea','{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}}}');
INSERT INTO "requests" VALUES('5fb5509cab3e45778c50544907432e60','{"kind":"network","input":{"network":{"source":"s","destination":"d","links":{"file_id":"d5bcf5010c53406f86eba0a99c9e7f92"}},"bridges":{"a":{"interventions":[{"id":"none","cost":0,"pf":0.1},{"id":"repair","cost":1,"pf":0.01}]}},"budget":1}}');
INSERT INTO "requests" VALUES('d4a0e89921144b04842458dcf1fa9760','{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"c"}');
INSERT INTO "requests" VALUES('da8d69145f4847988070e718929395f5','{"kind":"reliability","input":{"method":"form","structure":{"variables":{"R":{"dist":"normal","mean":3,"std":1}},"limit_states":{"g":"R"}}},"asset_id":"d"}');
CREATE TABLE workers (
	id TEXT NOT NULL, 
	slots INTEGER NOT NULL, 
	alive_until DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "workers" VALUES('c7df05f6b3a4@vm',0,1798195781.149);
CREATE INDEX jobs_in_turn ON jobs (status, turn, seq);
CREATE INDEX jobs_by_lane ON jobs (tenant, status, bulk, turn);
CREATE INDEX jobs_by_tenant ON jobs (tenant, seq);
CREATE INDEX jobs_by_status ON jobs (tenant, status, seq);
CREATE INDEX jobs_by_kind ON jobs (tenant, kind, seq);
CREATE INDEX jobs_by_asset ON jobs (tenant, asset_id, seq);
CREATE INDEX jobs_by_parent ON jobs (tenant, parent_id, seq);
CREATE INDEX jobs_by_batch ON jobs (batch_id, status);
CREATE INDEX jobs_by_end ON jobs (finished_at);
CREATE INDEX jobs_by_webhook ON jobs (webhook_due_at);
CREATE INDEX ix_idempotency_keys_job_id ON idempotency_keys (job_id);
CREATE INDEX ix_idempotency_keys_batch_id ON idempotency_keys (batch_id);
CREATE INDEX files_by_tenant ON files (tenant, seq);
CREATE INDEX ix_job_files_file_id ON job_files (file_id);
COMMIT;

// The types that the scripts share. `make lint` generates "spanplan-api" from the service's OpenAPI document.

type Schemas = import("spanplan-api").components["schemas"];
type Job = Schemas["JobState"];
type Fault = Schemas["FieldProblem"];

/** JSON that keeps the order of its keys and the digits of its numbers. */
type Value = null | boolean | string | import("./request/json.js").Digits | Value[] | Fields;
type Fields = Map<string, Value>;
type Child = Node | string | null | undefined | false;

/** The part of JSON Schema that the service uses. */
interface Schema {
  $ref?: string;
  type?: string;
  description?: string;
  anyOf?: Schema[];
  oneOf?: Schema[];
  discriminator?: { propertyName: string; mapping: Record<string, string> };
  enum?: (string | number)[];
  const?: string;
  properties?: Record<string, Schema>;
  required?: string[];
  additionalProperties?: Schema | boolean;
  items?: Schema;
  prefixItems?: Schema[];
  "x-money"?: boolean;
  "x-names"?: string[];
  "x-choices"?: Record<string, string[]>;
  "x-parameters"?: Record<string, string[][]>;
}

/** What an address leads to. */
interface View {
  root: HTMLElement;
  /** It is aborted when the user leaves, or the screen is drawn afresh for another key. */
  signal: AbortSignal;
  /** It is aborted only when the user leaves, so that an upload or a run can wait for the key. */
  visit: AbortSignal;
  /** The parts of the address after the first. */
  parts: string[];
  query: URLSearchParams;
  /** Set by a screen that takes dropped files. */
  onFiles?: (files: File[]) => Promise<void>;
}

declare const ace: typeof import("ace-builds");

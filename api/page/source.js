// Finds places in a request's text, and lays it out.
//
// None of this goes through JSON.parse and back, which would round a long seed and reorder ids that look like numbers.

const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]]|[^\s,:{}[\]"]+/g;
const YAML_LINE = /^( *)((?:- +)*)(?:("[^"]*"|'[^']*'|[^\s#{["'][^#]*?) *:(?= |$))?/;
const PATH = /(?<![\w-])(["']?)path\1(\s*:\s*)("(?:[^"\\]|\\.)*"|'[^']*'|[^\s,{}[#][^,}#\n]*?)(?=\s*(?:[,}#]|$))/gm;
const WIDTH = 96;

export const isJson = (text) => /^\s*[{[]/.test(text);

/** Valid JSON as a tree. A node has its `start`, and `children` that each have a `name`. */
function jsonTree(text) {
  const tokens = text.matchAll(TOKEN);
  const next = () => tokens.next().value;
  function node(token) {
    const made = { start: token.index, raw: token[0] };
    if (!"{[".includes(token[0])) return made;
    made.children = [];
    for (let each = next(); !"}]".includes(each[0]); each = next()) {
      const key = token[0] === "{" ? each[0] : "";
      const child = node(key ? next() : each);
      const name = key ? JSON.parse(key).normalize() : String(made.children.length);
      made.children.push({ ...child, start: each.index, key, name });
    }
    return made;
  }
  return node(next());
}

/** The same for YAML's block style. A place within a line's brackets resolves to that line. */
function yamlTree(text) {
  const open = [{ indent: -1, start: 0, children: [] }];
  for (const line of text.matchAll(/^.*\S.*$/gm)) {
    const [, margin, dashes, key] = YAML_LINE.exec(line[0]);
    const add = (indent, name) => {
      while (open.at(-1).indent >= indent) open.pop();
      const { children } = open.at(-1);
      const start = line.index + Math.floor(indent);
      children.push({ start, indent, name: name ?? String(children.length), children: [] });
      open.push(children.at(-1));
    };
    // A dash may stand level with its key, and still be within it.
    for (const dash of dashes.matchAll(/-/g)) add(margin.length + dash.index + 0.5);
    if (key) add(margin.length + dashes.length, key.replace(/^(["'])(.*)\1$/, "$2").normalize());
  }
  return open[0];
}

/** A function that gives a fault's offset in the text: that of its field, or else of the nearest part that holds it. */
export function locator(text) {
  let tree;
  return ({ pointer, message }) => {
    const place = /^Line (\d+), column (\d+): /.exec(message);
    if (place) {
      const before = text.split("\n", place[1] - 1).reduce((length, line) => length + line.length + 1, 0);
      return Math.min(before + Number(place[2]) - 1, text.length);
    }
    if (!pointer) return null;
    let node = (tree ??= isJson(text) ? jsonTree(text) : yamlTree(text));
    for (const part of pointer.split("/").slice(1)) {
      const name = part.replaceAll("~1", "/").replaceAll("~0", "~");
      const child = node.children?.find((each) => each.name === name);
      if (!child) break;
      node = child;
    }
    return node.start;
  };
}

/** JSON with each small part on one line. */
export function laidOut(text) {
  const label = (node) => (node.key ? `${node.key}: ` : "");
  const closer = (node) => (node.raw === "{" ? "}" : "]");
  const flat = (node) => label(node) + node.raw + (node.children ? node.children.map(flat).join(", ") + closer(node) : "");
  function lines(node, margin) {
    const line = margin + flat(node);
    if (!node.children?.length || line.length <= WIDTH) return line;
    const inner = `${margin}  `;
    const isSeries = node.raw === "[" && node.children.every((child) => /^[-\d]/.test(child.raw));
    const body = isSeries
      ? node.children.map((child, at) => (at % 8 ? " " : `\n${inner}`) + child.raw).join(",")
      : node.children.map((child) => `\n${lines(child, inner)}`).join(",");
    return `${margin}${label(node)}${node.raw}${body}\n${margin}${closer(node)}`;
  }
  return `${lines(jsonTree(text), "")}\n`;
}

/** Puts a `file_id` in place of each `path` that names an upload. `ids` maps file names to ids. */
export function withUploads(text, ids) {
  return text.replace(PATH, (whole, quote, colon, path) => {
    const id = ids.get(path.replace(/^["']|["']$/g, "").split(/[\\/]/).at(-1).normalize());
    return id ? `${quote}file_id${quote}${colon}"${id}"` : whole;
  });
}

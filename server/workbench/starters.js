// Example queries, made to fit the data that is loaded.

import { anywhere, select } from "./api.js";
import { iriToken, prefixed, WELL_KNOWN } from "./terms.js";
import { namedType, schema, sizes, vocabulary } from "./vocabulary.js";

/** @typedef {[name: string, text: string]} Starter */

/** @returns {Promise<Starter[]>} */
export async function sparqlStarters() {
  const [{ quads, defaultGraphTriples }, { classes, predicates, prefixes }] = await Promise.all([
    sizes(),
    vocabulary(),
  ]);
  if (quads === 0) {
    return [
      ["Add a triple", 'PREFIX ex: <http://example.org/>\n\nINSERT DATA { ex:Rust a ex:Language ; ex:name "Rust" }'],
    ];
  }
  /** @param {string} iri */
  const name = (iri) => prefixed(iri, prefixes) ?? iriToken(iri);
  /** @param {string} pattern */
  const where = (pattern) =>
    `WHERE {\n  ${defaultGraphTriples * 2 < quads ? `GRAPH ?graph { ${pattern} }` : pattern}\n}`;
  /** @param {string} variable */
  const ranking = (variable) => `GROUP BY ${variable}\nORDER BY DESC(?count)\nLIMIT 100`;

  /** @type {Starter[]} */
  const starters = [
    ["Some triples", `SELECT *\n${where("?subject ?predicate ?object")}\nLIMIT 100`],
    [
      "Predicates by use",
      `SELECT ?predicate (COUNT(*) AS ?count)\n${where("?s ?predicate ?o")}\n${ranking("?predicate")}`,
    ],
  ];
  const largest = classes.find(({ iri }) => iri)?.iri;
  if (largest) {
    const sample = `{ SELECT ?s { ${anywhere(`?s a ${iriToken(largest)}`)} } LIMIT 1 }`;
    const own = (await select(`SELECT DISTINCT ?p { ${sample} ${anywhere("?s ?p ?o")} } LIMIT 50`)).flat();
    const shown = predicates.filter(({ term, iri }) => own.includes(term) && iri !== `${WELL_KNOWN.get("rdf")}type`);
    const optionals = shown.slice(0, 3).map(({ iri }, index) => {
      return `\n  OPTIONAL { ?item ${name(iri)} ?${iri.match(/[A-Za-z]\w*$/)?.[0] ?? `value${index}`} }`;
    });
    starters.push(
      ["Classes by size", `SELECT ?class (COUNT(*) AS ?count)\n${where("?s a ?class")}\n${ranking("?class")}`],
      [`Members of ${name(largest)}`, `SELECT *\n${where(`?item a ${name(largest)}${optionals.join("")}`)}\nLIMIT 100`],
    );
  }
  const link = await chainingPredicate(predicates.slice(0, 12).map(({ iri }) => iri));
  const edge = link ? name(link) : "?p";
  starters.push(["A picture", `CONSTRUCT { ?a ${edge} ?b }\n${where(`?a ${edge} ?b`)}\nLIMIT 50`]);
  if (link) {
    starters.push(
      [`Triangles of ${edge}`, `SELECT *\n${where(`?a ${edge} ?b .\n  ?b ${edge} ?c .\n  ?a ${edge} ?c`)}\nLIMIT 100`],
      [`Reach along ${edge}`, `SELECT ?end (COUNT(*) AS ?count)\n${where(`?start ${edge}+ ?end`)}\n${ranking("?end")}`],
    );
  }
  return starters.map(([title, query]) => {
    const used = [...prefixes].filter(([prefix]) => query.includes(` ${prefix}:`));
    return [title, `${used.map(([prefix, iri]) => `PREFIX ${prefix}: <${iri}>\n`).join("")}\n${query}`.trimStart()];
  });
}

/** @param {string[]} iris The first of these predicates that can be followed twice in a row. */
async function chainingPredicate(iris) {
  for (const iri of iris) {
    const chain = `?a ${iriToken(iri)} ?b . ?b ${iriToken(iri)} ?c`;
    if ((await select(`SELECT ?b { ${anywhere(chain)} } LIMIT 1`)).length) return iri;
  }
}

/** @returns {Promise<Starter[]>} */
export async function graphQlStarters() {
  const { types, root } = await schema();
  /** @param {import("./vocabulary.js").Field} field */
  const needsNothing = (field) => field.args.every((argument) => argument.type.kind !== "NON_NULL");
  /** @param {import("./vocabulary.js").Field} field */
  const fieldsOf = (field) => types.get(namedType(field.type))?.fields?.filter(needsNothing) ?? [];
  /** @param {import("./vocabulary.js").Field} field */
  const leaves = (field) =>
    fieldsOf(field).filter((own) => /^(ID|String|Int|Float|Boolean)$/.test(namedType(own.type)));
  /** @param {import("./vocabulary.js").Field} field */
  const selection = (field) =>
    ["__typename", ...leaves(field).map(({ name }) => name)].slice(leaves(field).length ? 1 : 0, 4);

  const roots = (types.get(root)?.fields ?? []).filter((field) => needsNothing(field) && fieldsOf(field).length);
  const starters = roots.slice(0, 8).map((field) => {
    const limit = field.args.find(({ name }) => name === "limit" || name === "first");
    const nested = fieldsOf(field).filter((own) => fieldsOf(own).length);
    const lines = [
      ...selection(field),
      ...nested.slice(0, 2).map((own) => `${own.name} { ${selection(own).join(" ")} }`),
    ];
    const text = `{\n  ${field.name}${limit ? `(${limit.name}: 10)` : ""} {\n    ${lines.join("\n    ")}\n  }\n}`;
    return /** @type {Starter} */ ([field.name, text]);
  });
  return [...starters, ["The schema's types", "{\n  __schema {\n    types { name fields { name } }\n  }\n}"]];
}

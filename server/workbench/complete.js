// What could stand at the caret, from the languages' keywords and the live store.

import { count } from "./dom.js";
import { isSignificant, SPARQL_KEYWORDS, tokenize } from "./syntax.js";
import { declaredPrefixes, iriToken, mergePrefixes, prefixed } from "./terms.js";
import { namedType, schema, vocabulary } from "./vocabulary.js";

/** @import { Language, Token } from "./syntax.js" */
/** @typedef {{text: string, detail: string, prologue?: string}} Candidate The prologue declares a prefix that it uses. */
/** @typedef {Candidate & {start: number}} Completion It replaces the text from `start` to the caret. */

/**
 * @param {string} text
 * @param {number} caret
 * @param {Language} language
 * @returns {Promise<Completion[]>}
 */
export async function complete(text, caret, language) {
  const tokens = tokenize(text.slice(0, caret), language);
  const last = tokens.at(-1);
  if (last && ["string", "comment", "number", "iri"].includes(last.kind)) return [];
  const typed = last && !["space", "mark"].includes(last.kind) ? (tokens.pop()?.text ?? "") : "";
  const before = tokens.filter(isSignificant);
  const candidates = await (language === "SPARQL" ? forSparql(text, before, typed) : forGraphQl(before));
  // A word that is complete needs no list, and Enter after it must stay a line break.
  const wanted = typed.toLowerCase();
  if (candidates.some(({ text, prologue }) => text.toLowerCase() === wanted && !prologue) || wanted === "a") return [];
  /** @param {Candidate} candidate */
  const rank = ({ text }) => {
    const name = text.toLowerCase();
    return [name, name.split(/[:/#]/).at(-1) ?? ""].findIndex((part) => part.startsWith(wanted));
  };
  const ranked = [0, 1].flatMap((place) => candidates.filter((candidate) => rank(candidate) === place));
  return ranked.slice(0, 50).map((candidate) => ({ ...candidate, start: caret - typed.length }));
}

/**
 * @param {string} text
 * @param {Token[]} before
 * @param {string} typed
 * @returns {Promise<Candidate[]>}
 */
async function forSparql(text, before, typed) {
  if (/^[?$]/.test(typed)) {
    const names = tokenize(text, "SPARQL").flatMap((token) => (token.kind === "variable" ? [token.text] : []));
    names.splice(names.indexOf(typed), 1);
    return [...new Set(names)].map((name) => ({ text: name, detail: "variable" }));
  }
  const [known, declared] = [await vocabulary(), declaredPrefixes(text)];
  const previous = before.at(-1)?.text ?? "";
  if (previous.toUpperCase() === "PREFIX") {
    return [...known.prefixes].map(([name, iri]) => ({ text: `${name}: <${iri}>`, detail: "prefix" }));
  }
  const prefixes = mergePrefixes(declared, known.prefixes);
  /** @param {string} name */
  const declare = (name) => (declared.has(name) ? undefined : `PREFIX ${name}: <${prefixes.get(name)}>\n`);
  /**
   * @param {import("./vocabulary.js").Counted[]} terms
   * @param {string} kind
   */
  const offer = (terms, kind) =>
    terms.flatMap(({ iri, count: uses }) => {
      const name = prefixed(iri, prefixes);
      const prologue = name && declare(name.split(":")[0]);
      return iri ? [{ text: name ?? iriToken(iri), detail: `${kind}, ${count(uses)}`, prologue }] : [];
    });
  const classes = offer(known.classes, "class");
  if (previous === "a" || previous === "rdf:type") return classes;
  const names = [...prefixes].map(([name, iri]) => ({ text: `${name}:`, detail: iri, prologue: declare(name) }));
  const keywords = SPARQL_KEYWORDS.map((keyword) => ({ text: keyword, detail: "" }));
  const terms = [...offer(known.predicates, "predicate"), ...classes];
  return typed.includes(":") ? terms : typed ? [...keywords, ...terms, ...names] : terms;
}

/**
 * Follows the braces and parentheses before the caret, to find whose fields or arguments are being listed.
 * @param {Token[]} before
 * @returns {Promise<Candidate[]>}
 */
async function forGraphQl(before) {
  const { types, root } = await schema();
  /** @typedef {{name: string, type: import("./vocabulary.js").TypeReference, args?: Member[]}} Member */
  /** @param {string} name */
  const members = (name) => types.get(name)?.fields ?? types.get(name)?.inputFields ?? [];
  /** @type {{members: Member[], last?: Member, condition?: string}[]} */
  const scopes = [{ members: [] }];
  let previous = "";
  for (const { text, kind } of before) {
    const scope = scopes[scopes.length - 1];
    if (text === "{") {
      const name = scope.condition ?? (scope.last ? namedType(scope.last.type) : scopes.length === 1 ? root : "");
      const isFragment = previous === "..." && scopes.length > 1;
      scopes.push({ members: isFragment ? scope.members : members(name) });
      scope.condition = undefined;
    } else if (text === "(") scopes.push({ members: scope.last?.args ?? [] });
    else if ((text === "}" || text === ")") && scopes.length > 1) scopes.pop();
    else if (previous === "on") scope.condition = text;
    else if (kind === "word") scope.last = scope.members.find((member) => member.name === text) ?? scope.last;
    previous = text;
  }
  if (previous === "on") {
    const named = [...types.values()].filter((type) => type.fields && !type.name.startsWith("__"));
    return named.map((type) => ({ text: type.name, detail: "type" }));
  }
  return scopes[scopes.length - 1].members.map((member) => ({ text: member.name, detail: namedType(member.type) }));
}

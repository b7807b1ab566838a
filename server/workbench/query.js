// The query view: its toolbar, its history, and the life of one request.

import { complete } from "./complete.js";
import { button, choice, clip, count, errorText, h, menu } from "./dom.js";
import { Editor } from "./editor.js";
import { explain, prefixesFor, runGraphQl, runSparql } from "./run.js";
import { graphQlStarters, sparqlStarters } from "./starters.js";
import { store } from "./vocabulary.js";

/** @import { Language } from "./syntax.js" */
/** @import { Answer } from "./run.js" */

const HISTORY = 40;

/**
 * The browser may refuse to keep things, or be full. Then they are only not remembered.
 * @param {string} key
 * @param {string} value
 */
function keep(key, value) {
  try {
    localStorage.setItem(key, value);
  } catch {}
}

export class QueryView {
  /** @type {AbortController | undefined} */
  #running;
  /** @type {Editor} */
  #editor = new Editor(
    (text, caret) => complete(text, caret, this.#editor.language),
    () => keep(`draft ${this.#editor.language}`, this.#editor.text),
  );
  #languages = choice("Language", ["SPARQL", "GraphQL"], "SPARQL", (name) =>
    this.#open(/** @type {Language} */ (name)),
  );
  #explain = button("Explain", () => this.#run(true), { title: "Ctrl+Shift+Enter" });
  #cancel = button("Cancel", () => this.#running?.abort(), { title: "Esc", disabled: true });
  #examples = menu("Examples");
  #history = menu("History");
  #downloads = menu("Download");
  #variables = h("input", { class: "term", "aria-label": "Variables", placeholder: 'Variables, as in {"n": 3}' });
  #status = h("span", { id: "status", class: "quiet grow", role: "status" }, "Ctrl+Enter runs the query.");
  #views = h("span");
  #result = h("div", { class: "result panel" });

  /** @param {HTMLElement} section */
  constructor(section) {
    const run = button("Run", () => this.#run(false), { class: "primary", title: "Ctrl+Enter" });
    const left = [this.#languages.element, run, this.#explain, this.#cancel, h("span", { class: "grow" })];
    const right = [this.#examples.element, this.#history.element, button("Share", () => this.#share())];
    const below = h("div", { class: "toolbar" }, this.#status, this.#views, this.#downloads.element);
    section.append(
      h("div", { class: "toolbar" }, left, right),
      this.#editor.element,
      this.#variables,
      below,
      this.#result,
    );
    addEventListener("keydown", (event) => {
      if (section.hidden || event.defaultPrevented) return;
      if (event.key === "Escape") this.#running?.abort();
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) this.#run(event.shiftKey);
    });
    store.addEventListener("change", () => this.#offerExamples());
    this.#open(localStorage.getItem("language") === "GraphQL" ? "GraphQL" : "SPARQL");
    this.#remember();
  }

  /** @param {URLSearchParams} parameters A shared query is shown and never run: it may be an update. */
  show(parameters) {
    const text = parameters.get("text");
    if (text === null) return;
    this.#variables.value = parameters.get("variables") ?? "";
    this.#open(parameters.get("language") === "GraphQL" ? "GraphQL" : "SPARQL", text);
    // Coming back from another view must not undo the edits made since.
    history.replaceState(null, "", "#query");
  }

  /**
   * @param {Language} language
   * @param {string} [text] By default, what was last typed in that language.
   */
  #open(language, text = localStorage.getItem(`draft ${language}`) ?? "") {
    this.#editor.language = language;
    this.#editor.text = text;
    keep("language", language);
    keep(`draft ${language}`, text);
    this.#languages.press(language);
    this.#explain.hidden = language === "GraphQL";
    this.#variables.hidden = language === "SPARQL";
    this.#editor.focus();
    this.#offerExamples();
  }

  async #offerExamples() {
    const { language } = this.#editor;
    // If the store cannot be read, running a query will say why.
    const starters = await (language === "SPARQL" ? sparqlStarters() : graphQlStarters()).catch(() => []);
    if (language !== this.#editor.language) return;
    /** @param {string} text */
    const start = (text) => {
      this.#open(language, text);
      if (!text.includes("INSERT")) this.#run(false);
    };
    this.#examples.set(starters.map(([name, text]) => [name, () => start(text)]));
    if (this.#editor.text === "" && starters.length) this.#editor.text = starters[0][1];
  }

  /** @param {[Language, string]} [entry] Goes to the top of the history. */
  #remember(entry) {
    /** @type {[Language, string][]} */
    let entries = JSON.parse(localStorage.getItem("history") ?? "[]");
    if (entry) entries = [entry, ...entries.filter(([, text]) => text !== entry[1])].slice(0, HISTORY);
    keep("history", JSON.stringify(entries));
    /** @param {string} text */
    const gist = (text) =>
      clip(
        text
          .replace(/PREFIX\s+\S*\s*<[^>]*>|^\s*#.*/gim, "")
          .replace(/\s+/g, " ")
          .trim(),
        80,
      );
    this.#history.set(entries.map(([language, text]) => [gist(text), () => this.#open(language, text)]));
  }

  async #share() {
    const { language, text } = this.#editor;
    const parameters = new URLSearchParams({ language, text });
    if (language === "GraphQL" && this.#variables.value) parameters.set("variables", this.#variables.value);
    const href = new URL(`#query?${parameters}`, location.href).href;
    // There is no clipboard on a page that came over plain HTTP from another machine.
    const isCopied = await navigator.clipboard?.writeText(href).then(
      () => true,
      () => false,
    );
    this.#status.replaceChildren(h("a", { href }, "A link to this query"), isCopied ? " is on the clipboard." : "");
  }

  /**
   * Runs one piece of work at a time, which Cancel can stop.
   * @param {(signal: AbortSignal) => Promise<void>} work
   * @param {(error: unknown) => void} fail
   */
  async #attempt(work, fail) {
    this.#running?.abort();
    const own = new AbortController();
    [this.#running, this.#cancel.disabled] = [own, false];
    await work(own.signal).catch((error) => {
      if (!own.signal.aborted) fail(error);
      else if (this.#running === own) this.#status.textContent = "Cancelled";
    });
    if (this.#running === own) [this.#running, this.#cancel.disabled] = [undefined, true];
  }

  /** @param {boolean} asPlan */
  #run(asPlan) {
    const { language, text } = this.#editor;
    this.#remember([language, text]);
    this.#status.textContent = "Running…";
    for (const part of [this.#views, this.#result]) part.replaceChildren();
    this.#downloads.set([]);
    /** @param {number} rows */
    const progress = (rows) => this.#status.replaceChildren(`Receiving… ${count(rows, "row")}`);
    /** @param {AbortSignal} signal */
    const ask = (signal) => {
      if (language === "GraphQL") return runGraphQl(text, this.#variables.value, signal);
      return asPlan ? explain(text, signal) : runSparql(text, signal, progress);
    };
    this.#attempt(
      async (signal) => {
        const began = performance.now();
        const answer = await ask(signal);
        const [milliseconds, prefixes] = [performance.now() - began, await prefixesFor(text)];
        signal.throwIfAborted();
        this.#status.textContent = `${answer.summary} in ${count(Math.ceil(milliseconds))} ms`;
        this.#present(answer, prefixes);
      },
      (error) => {
        this.#status.textContent = "Failed";
        this.#result.replaceChildren(errorText(error));
        const [, line, column] = this.#result.textContent?.match(/^line (\d+), column (\d+)/) ?? [];
        if (line && text === this.#editor.text) this.#editor.markError(Number(line), Number(column));
      },
    );
  }

  /**
   * @param {Answer} answer
   * @param {import("./terms.js").Prefixes} prefixes
   */
  #present({ views, downloads = [], fault }, prefixes) {
    const names = Object.keys(views);
    /** @param {string} name */
    const show = (name) => this.#result.replaceChildren(views[name](prefixes));
    show(names[0]);
    if (names.length > 1) this.#views.append(choice("View", names, names[0], show).element);
    if (fault) this.#editor.markError(fault.line, fault.column);
    this.#downloads.set(downloads.map(([name, extension, get]) => [name, () => this.#download(extension, get)]));
  }

  /**
   * @param {string} extension
   * @param {(signal: AbortSignal) => Promise<Blob>} get
   */
  #download(extension, get) {
    this.#attempt(
      async (signal) => {
        const href = URL.createObjectURL(await get(signal));
        h("a", { href, download: `result.${extension}` }).click();
        setTimeout(() => URL.revokeObjectURL(href), 60_000);
      },
      (error) => this.#status.replaceChildren(errorText(error)),
    );
  }
}

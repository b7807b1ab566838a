// Uploads files to the store. The card is made once, so that its report outlives the overview around it.

import { askForToken, credentials, info } from "./api.js";
import { button, count, errorText, h } from "./dom.js";
import { store } from "./vocabulary.js";

const files = h("input", { type: "file", multiple: true, required: true, "aria-label": "Files" });
const graph = h("input", {
  name: "graph",
  class: "grow",
  "aria-label": "Graph",
  placeholder: "Into this graph (optional IRI)",
});
const [lenient, skip] = ["lenient", "skip-invalid"].map((name) => h("input", { type: "checkbox", name }));
const send = h("button", { type: "submit", class: "primary" }, "Upload");
const cancel = button("Cancel", () => running?.abort(), { hidden: true });
const progress = h("progress", { hidden: true, "aria-label": "Upload" });
const report = h("div", { id: "upload-report", role: "status" });

/** @type {XMLHttpRequest | undefined} */
let running;

/**
 * Unlike `fetch`, this tells how much has been sent.
 * @returns {Promise<string>} What the server says about skipped lines.
 */
function post() {
  const parameters = new URLSearchParams(graph.value.trim() ? { graph: graph.value.trim() } : { dataset: "true" });
  for (const box of [lenient, skip]) parameters.set(box.name, String(box.checked));
  const form = new FormData();
  // Browsers guess types badly, so the server is left to judge by name and content.
  for (const file of files.files ?? [])
    form.append("file", file.slice(0, file.size, "application/octet-stream"), file.name);
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    running = request;
    request.open("POST", `store?${parameters}`);
    for (const [name, value] of Object.entries(credentials())) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => {
      [progress.max, progress.value] = [total, loaded];
      report.textContent = loaded < total ? `Sending… ${Math.floor((100 * loaded) / total)}%` : "Indexing…";
      cancel.hidden = loaded === total;
    };
    request.onload = () =>
      request.status < 300 ? resolve(request.responseText) : reject(new Error(request.responseText));
    request.onerror = () => reject(new Error("The connection broke, as it does if a large file has an early error."));
    request.onabort = () => reject(new Error("Cancelled. Nothing was added."));
    request.send(form);
  });
}

/** @param {SubmitEvent} event */
async function submit(event) {
  event.preventDefault();
  [send.disabled, progress.hidden] = [true, false];
  try {
    // Asked beforehand, so that no file is sent twice.
    while ((await info()).writes === "token") {
      if (!(await askForToken("Uploading needs the server's write token."))) return;
    }
    const before = (await info()).quads;
    const skipped = await post();
    const added = count(Math.max(0, (await info()).quads - before), "new triple");
    report.replaceChildren(`Added ${added}.`, skipped && errorText(skipped));
    files.value = "";
    store.dispatchEvent(new Event("change"));
  } catch (error) {
    report.replaceChildren(errorText(error));
  } finally {
    [send.disabled, progress.hidden, cancel.hidden] = [false, true, true];
  }
}

export const uploadCard = h(
  "form",
  { class: "panel card", submit },
  h("h2", {}, "Add files"),
  h(
    "p",
    { class: "quiet" },
    "Turtle, TriG, N-Triples, N-Quads, RDF/XML or JSON-LD, plain or compressed. All are added, or none.",
  ),
  h("div", { class: "toolbar" }, files, graph),
  h(
    "div",
    { class: "toolbar" },
    send,
    cancel,
    h("label", {}, lenient, " Keep malformed IRIs"),
    h("label", {}, skip, " Skip bad lines"),
  ),
  progress,
  report,
);

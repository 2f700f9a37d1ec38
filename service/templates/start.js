// The files have to stay in their fields between the preview and the fit, so the form is sent from here.
const form = document.getElementById("upload");
const controls = document.getElementById("controls");
const understood = document.getElementById("understood");
const error = document.getElementById("error");
const fit = document.getElementById("fit");
const removal = document.getElementById("remove");
const { file, responses } = form.elements;
const NO_REPLY = "The service cannot be reached, or a file has changed since you chose it. If so, choose it again.";

// What the user has set inside the preview, as lists of values by name. Unlike a default, it outlives a redraw.
const chosen = new Map();
let hadFile = false;
let newestPreview = null;

function complain(message) {
  error.textContent = message;
  error.hidden = !message;
}

function contents() {
  const body = new FormData(form);
  body.set("name", file.files[0].name.slice(0, 200));
  body.set("responses_name", responses.files[0]?.name.slice(0, 200) ?? "");
  return body;
}

// Resolves to the reply's text, or to the cause of its failure.
async function send(path, body) {
  try {
    const reply = await fetch(form.dataset.root + path, { method: "POST", body });
    if (reply.ok) return { text: await reply.text() };
    if (reply.status === 401) location.reload();
    const problem = await reply.json().catch(() => ({})); // a proxy's refusal is no JSON
    return { failure: problem.detail ?? `The service answered with the error ${reply.status} ${reply.statusText}` };
  } catch {
    return { failure: NO_REPLY };
  }
}

function identity(control) {
  return control.id || (control.type === "checkbox" ? `${control.name}=${control.value}` : control.name);
}

function draw(html) {
  const focused = understood.contains(document.activeElement) && identity(document.activeElement);
  const opened = [...understood.querySelectorAll("details[open] > summary")].map(identity);
  understood.innerHTML = html;
  understood.ariaBusy = null;
  for (const id of opened) document.getElementById(id)?.parentElement.setAttribute("open", "");
  for (const control of understood.querySelectorAll("[data-fit]")) {
    const [value] = chosen.get(control.name) ?? [];
    if (control.type === "checkbox") control.checked = value !== undefined;
    else if (control.type === "number") control.value = value ?? "";
    else if ([...control.options].some((option) => option.value === value)) control.value = value;
  }
  [...understood.querySelectorAll("input, select, summary")].find((each) => identity(each) === focused)?.focus();
  fit.hidden = !understood.querySelector("[data-fit]");
}

function preview() {
  newestPreview = null;
  complain("");
  removal.hidden = responses.files.length === 0;
  if (file.files.length === 0) return draw("");
  const body = contents();
  for (const control of understood.querySelectorAll("[name]")) body.delete(control.name);
  for (const [name, values] of chosen) values.forEach((value) => body.append(name, value));
  understood.ariaBusy = "true";
  const request = send("/ui/preview", body).then(({ text, failure }) => {
    if (request !== newestPreview) return;
    if (!failure) return draw(text);
    understood.ariaBusy = null;
    understood.querySelector("#reading")?.remove();
    complain(failure);
  });
  newestPreview = request;
}

// What was set for one file is wrong for the next. Only what was set ahead of the first file stays.
function startAfresh(input) {
  if (input === file && hadFile) {
    for (const control of form.querySelectorAll("[name=responses], .reading [name]")) control.value = "";
  }
  hadFile = file.files.length > 0;
  chosen.clear();
  draw('<p id="reading">Reading the file…</p>');
}

form.addEventListener("change", ({ target }) => {
  if (target.type === "file") startAfresh(target);
  if (understood.contains(target)) chosen.set(target.name, new FormData(form).getAll(target.name));
  if (target.name === "response") chosen.delete("family");
  if (target.name === "response" && chosen.get("group")?.includes(target.value)) chosen.delete("group");
  if (!("fit" in target.dataset)) preview();
});

// A file that is chosen again, perhaps after it was mended, gives this event and no change.
form.addEventListener("cancel", preview);

removal.addEventListener("click", () => {
  responses.value = "";
  responses.focus();
  startAfresh(responses);
  preview();
});

// Enter in a text field asks for the preview, and not yet for the fit.
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.type !== "text") return;
  event.preventDefault();
  event.target.blur();
  event.target.focus();
});

async function startFit() {
  complain("");
  let awaited;
  while (awaited !== newestPreview) {
    awaited = newestPreview;
    await awaited;
  }
  if (fit.hidden || !error.hidden) return false;
  const body = contents();
  controls.disabled = true; // the job is for what the page shows now
  const { text, failure } = await send("/ui/fit", body);
  if (failure) complain(failure);
  else location.assign(form.dataset.root + text);
  return !failure;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (fit.ariaDisabled) return;
  fit.ariaDisabled = "true"; // a button that is truly disabled would lose the keyboard's focus
  if (await startFit()) return;
  fit.ariaDisabled = null;
  controls.disabled = false;
});

// Coming back from a report shows the page afresh, with the new model in its list.
addEventListener("pageshow", (event) => event.persisted && location.reload());
// A file may have been chosen while this script was loading.
hadFile = file.files.length > 0;
preview();

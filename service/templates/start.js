// The file has to stay in its field between the preview and the fit, so the form is sent from here.
const form = document.getElementById("upload");
const understood = document.getElementById("understood");
const error = document.getElementById("error");
let latest = 0;

async function send(path, use) {
  const turn = ++latest;
  const body = new FormData(form);
  body.set("name", form.elements.file.files[0].name.slice(0, 200));
  error.hidden = true;
  form.querySelector("button")?.setAttribute("disabled", "");
  try {
    const reply = await fetch(form.dataset.root + path, { method: "POST", body });
    const text = await reply.text();
    if (turn !== latest) return;
    if (reply.status === 401) return location.reload();
    if (!reply.ok) throw new Error(JSON.parse(text).detail);
    use(text);
  } catch (failure) {
    error.textContent = failure.message;
    error.hidden = false;
  }
  if (path.endsWith("preview") || !error.hidden) form.querySelector("button")?.removeAttribute("disabled");
}

form.addEventListener("change", ({ target }) => {
  if ("fit" in target.dataset) return;
  const chosen = form.elements.file.files.length > 0;
  if (target.type === "file") understood.textContent = chosen ? "Reading the file…" : "";
  if (chosen) send("/ui/preview", (html) => (understood.innerHTML = html));
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.submitter) send("/ui/fit", (path) => location.assign(form.dataset.root + path));
});

// Coming back from a report shows the page afresh, with the new model in its list.
addEventListener("pageshow", (event) => (event.persisted ? location.reload() : form.reset()));

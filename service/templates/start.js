// The file has to stay in its field between the preview and the fit, so the form is sent from here.
const form = document.getElementById("upload");
const understood = document.getElementById("understood");
const error = document.getElementById("error");
const fit = document.getElementById("fit");
const chosen = new Map(); // the user's settings of the fit, which outlive a redraw
let latest = 0;
let redraw = Promise.resolve();

async function send(path, use) {
  const turn = ++latest;
  const body = new FormData(form);
  body.set("name", form.elements.file.files[0].name.slice(0, 200));
  error.hidden = true;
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
}

function show(html) {
  const opened = understood.querySelector("details")?.open;
  understood.innerHTML = html;
  if (opened) understood.querySelector("details")?.setAttribute("open", "");
  for (const field of understood.querySelectorAll("[data-fit]")) {
    const value = chosen.get(field.name);
    if (field.type === "checkbox") field.checked = value === true;
    else if ([...field.options].some((option) => option.value === value)) field.value = value;
  }
  fit.hidden = !understood.querySelector("[data-fit]");
}

form.addEventListener("change", ({ target }) => {
  if ("fit" in target.dataset) return chosen.set(target.name, target.type === "checkbox" ? target.checked : target.value);
  const hasFile = form.elements.file.files.length > 0;
  if (target.name === "file") show(hasFile ? "Reading the file…" : "");
  if (hasFile) redraw = send("/ui/preview", show);
});

// Enter in a text field asks for the preview, and not yet for the fit.
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.type !== "text") return;
  event.preventDefault();
  event.target.blur();
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  fit.disabled = true;
  error.hidden = true;
  for (let awaited; awaited !== redraw; ) await (awaited = redraw);
  let started = false;
  if (!fit.hidden && error.hidden) await send("/ui/fit", (path) => (started = true) && location.assign(form.dataset.root + path));
  fit.disabled = started;
});

// Coming back from a report shows the page afresh, with the new model in its list.
addEventListener("pageshow", (event) => (event.persisted ? location.reload() : form.reset()));

// The forms are sent from here, so that files and choices stay in their fields after a refusal, and Back
// never sends a form again. What comes back is shown in the form's own outcome.
async function send(form, body) {
  const request =
    form.method === "get"
      ? fetch(`${form.action}?${new URLSearchParams(body)}`)
      : fetch(form.action, { method: "POST", body });
  const reply = await request.catch(() => {
    throw new Error("The service does not answer, or the file has changed. Choose it again, and retry.");
  });
  if (reply.ok || reply.status === 401) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The answer was ${reply.status} ${reply.statusText}.`);
}

function showRefusal(outcome, text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice error", role: "alert" });
  notice.textContent = text;
  outcome.replaceChildren(notice);
}

async function submit(event) {
  event.preventDefault();
  if (document.body.ariaBusy) return;
  document.body.ariaBusy = "true";
  const form = event.target;
  const outcome = form.querySelector(".outcome");
  outcome.replaceChildren();
  try {
    const reply = await send(form, new FormData(form, event.submitter));
    // While the page is being left it stays busy, so that a second click does nothing.
    if (reply.status === 401) return location.reload();
    if (reply.redirected) return "replaces" in form.dataset ? location.replace(reply.url) : location.assign(reply.url);
    outcome.innerHTML = await reply.text();
    form.querySelector(".reading")?.removeAttribute("open");
  } catch (failure) {
    showRefusal(outcome, failure.message);
    form.querySelector(".reading")?.setAttribute("open", "");
  }
  document.body.ariaBusy = null;
  outcome.scrollIntoView({ block: "nearest" });
}

// A result must not stand below a file that it is not of, and no choice carries over to a new file.
function change({ target, currentTarget: form }) {
  if (target.type !== "file") return;
  form.querySelector(".outcome").replaceChildren();
  if (target.name !== "file") return;
  const isAnother = form.dataset.file && form.dataset.file !== target.value;
  form.dataset.file = target.value;
  if (isAnother) for (const field of form.querySelectorAll(".reading [name], [name=responses]")) field.value = "";
}

for (const form of document.querySelectorAll(".actions form")) {
  form.addEventListener("submit", submit);
  form.addEventListener("change", change);
}

// Only the progress is replaced, so the keyboard's focus stays where it is, and no error page can appear.
const PAUSE = 700; // in milliseconds
const unreachable = document.getElementById("unreachable");

async function follow() {
  // A redirection leads to the report or to signing in, which a reload follows without adding to the history.
  const reply = await fetch(location.href, { redirect: "manual" }).catch(() => null);
  const html = reply && reply.status < 500 ? await reply.text().catch(() => null) : null;
  unreachable.hidden = html !== null;
  if (html !== null) {
    const fresh = new DOMParser().parseFromString(html, "text/html");
    const state = fresh.getElementById("state");
    if (!state) return location.reload();
    document.getElementById("state").replaceWith(state);
    document.title = fresh.title;
  }
  setTimeout(follow, PAUSE);
}

setTimeout(follow, PAUSE);
addEventListener("pageshow", (event) => event.persisted && location.reload());

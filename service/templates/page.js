// Every page has this script. While one form is on its way, no form is sent, so a double click acts once.
// A form that another script sends has had its event cancelled by then, and is that script's concern.
addEventListener("submit", (event) => {
  if (event.defaultPrevented || event.target.method !== "post") return;
  if (document.body.ariaBusy) event.preventDefault();
  document.body.ariaBusy = "true";
});

function allowSending() {
  document.body.ariaBusy = null;
}

// The page is still there after Back, and after the user has stopped the sending.
addEventListener("pageshow", allowSending);
addEventListener("keydown", (event) => event.key === "Escape" && allowSending());
window.navigation?.addEventListener("navigateerror", allowSending);

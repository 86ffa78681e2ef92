// A shortcut works the visible control that carries its key in data-key.
const enabled = document.getElementById("keys-on");
enabled.checked = localStorage.getItem("keys") !== "off";
enabled.addEventListener("change", () => localStorage.setItem("keys", enabled.checked ? "on" : "off"));

document.addEventListener("keydown", (event) => {
  const busy = event.target.closest("input, textarea, select, dialog[open]");
  if (!enabled.checked || busy || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  const control = [...document.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === event.key);
  if (!control) return;
  event.preventDefault();
  if (control.matches("input")) control.focus();
  else control.click();
});

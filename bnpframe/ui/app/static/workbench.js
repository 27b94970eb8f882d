"use strict";

// The cookie holds the token from here on, so keep it out of the history and of screenshots.
history.replaceState(null, "", location.pathname);

function complain(control, text) {
  const place = control.closest(".block-head, .shiny-input-container") || control.parentElement;
  if (place.nextElementSibling?.matches(".complaint")) place.nextElementSibling.remove();
  if (!text) return;
  const notice = Object.assign(document.createElement("p"), { className: "notice error complaint", textContent: text });
  notice.setAttribute("role", "alert");
  place.after(notice);
}

async function download(button) {
  if (button.ariaBusy === "true") return;
  button.ariaBusy = "true"; // a disabled button would lose the keyboard's place
  complain(button, "");
  try {
    const response = await fetch(button.dataset.url);
    if (!response.ok) return complain(button, await response.text());
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: button.dataset.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch {
    complain(button, "The workbench did not answer. Is it still running in its terminal?");
  } finally {
    button.ariaBusy = "false";
  }
}

async function copy(button) {
  try {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  } catch {
    complain(button, "The browser did not allow copying. Select the text, or download it.");
  }
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.url) download(button);
  if (button?.dataset.copy) copy(button);
  if (button?.id === "delete_fit") {
    button.closest("details").open = false; // or a second click would delete the next fit too
    document.getElementById("delete").focus();
  }
});

// The server refuses a large upload too, but a browser cut off in mid-upload cannot say why.
function refuseLarge(event) {
  const input = event.target.closest?.(".shiny-input-container")?.querySelector("input[type=file]");
  const file = (event.dataTransfer ?? input)?.files?.[0];
  if (!input || !file) return;
  const limit = Number(document.querySelector("meta[name=upload-limit]").content);
  complain(input, "");
  if (file.size <= limit) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  complain(input, `${file.name} is over the limit of ${limit / 1e6} MB. Start with "bnpframe app FILE" to open larger data.`);
}
document.addEventListener("change", refuseLarge, true);
document.addEventListener("drop", refuseLarge, true);

// The server holds every answer. The page tells it of the user's own edits, in order, and shows what it sends back.
let edits = [], serial = 0, answers = {}, typing = null;

function valueOf(control) {
  return control.selectize ? [...control.selectize.items] : control.type === "checkbox" ? control.checked : control.value;
}

function report(control) {
  if (typing?.control === control) clearTimeout(typing.timer), (typing = null);
  edits.push([++serial, control.id, valueOf(control)]);
  Shiny.setInputValue("edits", edits, { priority: "event" });
}

function showAnswers() {
  const unsent = typing ? { [typing.control.id]: typing.control.value } : {};
  const values = { ...answers, ...Object.fromEntries(edits.map(([, id, value]) => [id, value])), ...unsent };
  for (const [id, value] of Object.entries(values)) {
    const control = document.getElementById(id);
    if (!control || (control.multiple && !control.selectize)) continue;
    if (JSON.stringify(valueOf(control)) === JSON.stringify(value)) continue;
    if (control.selectize) control.selectize.setValue(value, true);
    else control[control.type === "checkbox" ? "checked" : "value"] = value;
    const folded = control.closest("details");
    if (folded && value?.length) folded.open = true;
  }
}

$(document).on("change input", ".field [id]", function (event) {
  if (event.target !== this || this.id !== this.closest(".field").dataset.key) return;
  if (event.type === "change") return report(this);
  if (!this.matches("textarea, [type=text]")) return;
  clearTimeout(typing?.timer);
  typing = { control: this, timer: setTimeout(() => report(this), 500) };
});

Shiny.addCustomMessageHandler("answers", ({ taken, values }) => {
  edits = edits.filter(([number]) => number > taken);
  answers = values;
  showAnswers();
});

// A form that is drawn again keeps the keyboard's place, and its open folds.
$(document).on("shiny:value", (event) => {
  const place = event.target, active = document.activeElement;
  const focused = place.contains?.(active) && active.id, cursor = active?.selectionStart;
  const open = [...(place.querySelectorAll?.("details[open][id]") ?? [])].map((fold) => fold.id);
  if (!place.querySelector?.(".field")) return;
  const old = place.querySelector(".field");
  const restore = (tries) => {
    const control = focused && document.getElementById(focused);
    if (tries && (old.isConnected || (focused && !control))) return setTimeout(restore, 10, tries - 1);
    for (const id of open) document.getElementById(id)?.setAttribute("open", "");
    showAnswers();
    if (!control || document.activeElement !== document.body) return;
    control.focus({ preventScroll: true });
    if (typeof cursor === "number") control.setSelectionRange(cursor, cursor);
  };
  setTimeout(restore, 0, 50);
});

$(document).on("shown.bs.tab", () => scrollTo({ top: 0, behavior: "instant" }));

Shiny.addCustomMessageHandler("reload", (_) => location.reload());

$(document).on("shiny:disconnected", () => {
  const text = "The page has lost the workbench. If it is still running in its terminal, reload: your work is kept there.";
  document.body.append(Object.assign(document.createElement("p"), { className: "notice error lost", textContent: text }));
});

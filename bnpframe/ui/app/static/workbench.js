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
  button.disabled = true;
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
    button.disabled = false;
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

Shiny.addCustomMessageHandler("reload", (_) => location.reload());

$(document).on("shiny:disconnected", () => {
  const text = "The page has lost the workbench. If it is still running in its terminal, reload: your work is kept there.";
  document.body.append(Object.assign(document.createElement("p"), { className: "notice error lost", textContent: text }));
});

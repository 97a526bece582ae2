"use strict";
// Sends the form to the server, and puts the HTML that comes back in place.

const $ = (id) => document.getElementById(id);
const form = $("form");
const POLL_MS = 400;
const TYPING_MS = 300;

let upload = null; // the server's key for the chosen files
let preset = {}; // an example's choices, until they have fields
let fitted = null; // the choices behind the results on the page
let settled = Promise.resolve(); // uploads and readings, one after another
let timer = null;
const turns = { fit: 0, scenario: 0, nowcast: 0 }; // a reply from an earlier turn is dropped

async function ask(path, body) {
  const options = body ? { method: "POST", body } : {};
  const reply = await fetch(path + location.search, options).catch(() => {
    throw new Error("The page has lost sirbayes. Start it again with: sirbayes app");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function complain(where, message) {
  const box = Object.assign(document.createElement("p"), { className: "answer unreliable", textContent: message });
  box.setAttribute("role", "alert");
  where.replaceChildren(box);
}

function inTurn(step) {
  settled = settled.then(step).catch((error) => complain($("refusal"), error.message));
}

function choices() {
  const values = new URLSearchParams(new FormData(form));
  for (const [name, value] of Object.entries(preset)) if (!values.get(name)) values.set(name, value);
  if ($("locality")?.matches("select")) values.set("from_menu", "yes");
  return values;
}

function clearJob(task) {
  turns[task] += 1;
  $(task).replaceChildren();
}

function clearResults() {
  Object.keys(turns).forEach(clearJob);
  $("further").hidden = $("outdated").hidden = true;
  fitted = null;
}

// Data

async function store(body) {
  $("refusal").replaceChildren();
  $("chosen").textContent = "Reading…";
  if (upload) body.set("replaces", upload.key);
  const wasExample = upload?.isExample;
  try {
    upload = { ...(await ask("/uploads", body)), isExample: body.has("example") };
  } finally {
    $("chosen").textContent = upload ? `Chosen: ${upload.files.join(", ")}` : "";
  }
  clearResults();
  $("reading").replaceChildren();
  $("place").replaceChildren();
  $("place").hidden = true;
  // An example's choices say nothing of other data. The user's own are kept for a mended file.
  if (wasExample || upload.isExample) {
    for (const name of ["disease", "population", "start", "end"]) if ($(name)) $(name).value = "";
  }
  preset = {};
  for (const [name, value] of Object.entries(upload.choices)) {
    if ($(name)) $(name).value = value;
    else preset[name] = value;
  }
  await read();
}

function storeFiles(files) {
  if (!files.length) return;
  const { limit, tooLarge } = $("files").dataset;
  const body = new FormData();
  for (const file of files) body.append("files", file);
  const size = [...files].reduce((sum, file) => sum + file.size, 0);
  inTurn(() => (size > limit ? complain($("refusal"), tooLarge) : store(body)));
}

async function read() {
  if (!upload) return;
  $("reading").ariaBusy = "true";
  try {
    const sent = choices();
    const reply = await ask(`/uploads/${upload.key}/reading`, sent);
    if (String(sent) !== String(choices())) return await read(); // the user has moved on
    const focused = document.activeElement.id;
    const wasOpen = $("other-ways")?.open;
    $("refusal").replaceChildren();
    $("reading").innerHTML = reply.reading;
    $("other-ways").open = wasOpen;
    if (reply.place) {
      $("place").innerHTML = reply.place;
      $("place").hidden = false;
    }
    preset = {};
    $(focused)?.focus({ preventScroll: true });
    for (const name of ["population", "start", "end"]) {
      const help = $(`${name}-help`), value = $(name).value ? "" : reply.defaults[name];
      help.textContent = value ? help.dataset.default.replace("{}", value) : help.dataset.blank;
    }
  } finally {
    $("reading").ariaBusy = "false";
  }
}

function readNow() {
  if (timer === null) return;
  clearTimeout(timer);
  timer = null;
  inTurn(read);
}

$("files").addEventListener("change", ({ target }) => {
  storeFiles(target.files);
  target.value = ""; // so that the same file, once mended, can be chosen again
});
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    $("drop").classList.toggle("over", name === "dragover");
    if (name === "drop") storeFiles(event.dataTransfer.files);
  });
}
for (const button of document.querySelectorAll("[data-example]")) {
  button.addEventListener("click", () => inTurn(() => store(new URLSearchParams({ example: button.dataset.example }))));
}
form.addEventListener("change", ({ target }) => {
  if (target.type === "file") return;
  if (target.matches("select#locality")) $("population").value = ""; // it was another place's
  $("outdated").hidden = !fitted || String(fitted) === String(choices());
  if (!target.matches("[data-reads], #reading *")) return;
  clearTimeout(timer);
  timer = setTimeout(readNow, TYPING_MS);
});

// Jobs

async function run(task, values) {
  clearJob(task);
  const turn = turns[task], panel = $(task), path = `/uploads/${upload.key}/${task}`;
  try {
    let job = await ask(path, values);
    if (turn !== turns[task]) return;
    panel.innerHTML = job.html;
    panel.focus();
    panel.querySelector("[data-cancel]")?.addEventListener("click", ({ target }) => {
      target.textContent = "Cancelling…";
      ask(`${path}/cancel`, new URLSearchParams()).catch(() => {}); // the next poll will tell
    });
    while (job.state === "running") {
      panel.querySelector("[data-progress]").textContent = job.progress;
      const bar = panel.querySelector("progress");
      if (job.share === null) bar.removeAttribute("value");
      else bar.value = job.share;
      await new Promise((resume) => setTimeout(resume, POLL_MS));
      if (turn === turns[task]) job = await ask(path);
      if (turn !== turns[task]) return;
    }
    finish(task, job);
  } catch (error) {
    if (turn === turns[task]) complain(panel, error.message);
  }
}

function finish(task, job) {
  const panel = $(task), isWatched = panel.contains(document.activeElement);
  panel.innerHTML = job.html;
  if (task === "fit") $("further").hidden = job.state !== "done";
  if (isWatched) {
    panel.focus({ preventScroll: true });
    panel.scrollIntoView();
  }
  const frame = panel.querySelector("iframe");
  frame?.addEventListener("load", () => {
    const page = frame.contentDocument.body;
    new ResizeObserver(() => (frame.style.height = `${page.scrollHeight + 4}px`)).observe(page);
  });
  panel.querySelector("[data-copy]")?.addEventListener("click", async ({ target }) => {
    const command = panel.querySelector("code");
    getSelection().selectAllChildren(command);
    const copied = navigator.clipboard.writeText(command.textContent);
    target.textContent = await copied.then(() => "Copied", () => "Now press Ctrl-C");
  });
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  readNow();
  await settled;
  if (!upload) {
    if (!$("refusal").hasChildNodes()) complain($("refusal"), "Choose a file or an example first.");
    return $("files").focus();
  }
  if ($("doubt")) return $("doubt").focus();
  clearResults();
  fitted = choices();
  run("fit", fitted);
});
for (const task of ["scenario", "nowcast"]) {
  $(`${task}-form`).addEventListener("submit", (event) => {
    event.preventDefault();
    run(task, new URLSearchParams([...fitted, ...new FormData(event.target)]));
  });
}

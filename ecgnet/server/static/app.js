// Whatever comes from a recording goes into the page as text, never as markup.
const PAGE = 12;
const SPAN_S = 10;
const COLOURS = { N: "#2f7d4f", S: "#d98e04", V: "#c62828", F: "#7b3fa0", Q: "#667085" };
const $ = (id) => document.getElementById(id);
const state = { offset: 0, recording: null, abnormal: [], selected: null, drawing: 0 };

function say(text, isError = false) {
  $("message").textContent = text;
  $("message").className = isError ? "error" : "";
}

function showSignIn(needed) {
  $("sign-in").hidden = !needed;
  document.querySelector("main").hidden = needed;
}

async function api(path, options = {}) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  const response = await fetch(`api/recordings${path}`, { ...options, headers });
  if (response.status === 401) {
    showSignIn(true);
    throw new Error("That token is not the server's.");
  }
  if (!response.ok) {
    const { detail } = await response.json();
    throw new Error(typeof detail === "string" ? detail : detail[0].msg);
  }
  return response;
}

const json = async (path, options) => (await api(path, options)).json();
const guarded = (action) => (event) => action(event).catch((error) => say(error.message, true));

function clock(seconds) {
  const minutes = Math.floor(seconds / 60);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(minutes / 60)}:${two(minutes % 60)}:${two(seconds % 60)}`;
}

async function list() {
  const { items, total } = await json(`?offset=${state.offset}&limit=${PAGE}`);
  if (!items.length && state.offset) return turn(-1);
  showSignIn(false);
  $("recordings").replaceChildren(...items.map((recording) => {
    const [item, button, details] = ["li", "button", "small"].map((tag) => document.createElement(tag));
    const { duration_s, counts = {}, label } = recording.summary;
    const found = Object.entries(counts).filter(([, count]) => count).map(([name, count]) => `${count} ${name}`);
    details.textContent = `${clock(duration_s)} · ${label ?? (found.join(", ") || "no beats")}`;
    button.append(recording.name, details);
    button.setAttribute("aria-current", recording.id === state.recording?.id);
    button.onclick = guarded(() => open(recording));
    item.append(button);
    return item;
  }));
  $("count").textContent = total ? `${state.offset + 1}–${state.offset + items.length} of ${total}` : "None yet";
  $("newer").disabled = state.offset === 0;
  $("older").disabled = state.offset + PAGE >= total;
}

function turn(pages) {
  state.offset += pages * PAGE;
  return list();
}

async function open(recording) {
  Object.assign(state, { recording, abnormal: [], selected: null });
  $("viewer").hidden = false;
  $("name").textContent = recording.name;
  $("report").srcdoc = "";
  $("position").max = Math.max(0, recording.summary.duration_s - SPAN_S).toFixed(1);
  const { beats } = await json(`/${recording.id}/beats?abnormal=true`);
  if (state.recording !== recording) return;
  state.abnormal = beats;
  await Promise.all([list(), scroll(0)]);
  const report = await (await api(`/${recording.id}/report`)).text();
  if (state.recording === recording) $("report").srcdoc = report;
}

function neighbour(direction) {
  // From the selected beat, or else from the left edge of the view.
  const from = state.selected?.time_s ?? Number($("position").value) - 0.001;
  return direction > 0
    ? state.abnormal.find((beat) => beat.time_s > from)
    : state.abnormal.findLast((beat) => beat.time_s < from);
}

async function scroll(seconds, selected = null) {
  $("position").value = seconds;
  state.selected = selected;
  $("selected").textContent = selected
    ? `${selected.label} at ${selected.time_s.toFixed(2)} s, confidence ${selected.confidence.toFixed(2)}`
    : `${state.abnormal.length} abnormal beats`;
  $("previous").disabled = !neighbour(-1);
  $("next").disabled = !neighbour(1);
  const [start, { id }, turn] = [Number($("position").value), state.recording, ++state.drawing];
  const [trace, { beats }] = await Promise.all([
    json(`/${id}/trace?start_s=${start}&seconds=${SPAN_S}`),
    json(`/${id}/beats?start_s=${start}&end_s=${start + SPAN_S}`),
  ]);
  if (turn === state.drawing) draw(trace, beats);
}

function draw({ start_s, fs, values }, beats) {
  const canvas = $("trace");
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const present = values.filter((value) => value !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => present.reduce((a, b) => pick(a, b), present[0]));
  const x = (seconds) => ((seconds - start_s) / SPAN_S) * width;
  const y = (value) => 32 + ((high - value) / (high - low || 1)) * (height - 58);
  Object.assign(pen, { textAlign: "center", font: "12px system-ui" });
  for (let fifth = Math.ceil(5 * start_s); fifth < 5 * (start_s + SPAN_S); fifth++) {
    pen.fillStyle = fifth % 5 ? "#fbecec" : "#efc4c4";
    pen.fillRect(x(fifth / 5), 0, 1, height - 18);
    pen.fillStyle = "#667085";
    if (fifth % 10 === 5) pen.fillText(clock(fifth / 5), x(fifth / 5), height - 4);
  }
  pen.font = "bold 15px system-ui";
  for (const beat of beats) {
    pen.fillStyle = "#1f5fa822";
    if (beat.sample === state.selected?.sample) pen.fillRect(x(beat.time_s) - 18, 0, 36, height - 18);
    pen.fillStyle = COLOURS[beat.label] ?? "#1f5fa8";
    pen.fillText(beat.label, x(beat.time_s), 20);
  }
  pen.beginPath();
  values.forEach((value, index) => {
    if (value !== null) pen[values[index - 1] == null ? "moveTo" : "lineTo"](x(start_s + index / fs), y(value));
  });
  pen.stroke();
  canvas.dataset.start = start_s;
}

async function upload(files) {
  if (!files.length) return;
  const body = new FormData();
  for (const file of files) body.append("file", file);
  for (const name of ["fs", "lead"]) if ($(name).value) body.append(name, $(name).value);
  $("files").value = "";
  say("Classifying…");
  const recording = await json("", { method: "POST", body });
  say("");
  state.offset = 0;
  await open(recording);
}

const jump = (direction) => scroll(neighbour(direction).time_s - SPAN_S / 2, neighbour(direction));
const nudge = (seconds) => scroll(Number($("position").value) + seconds);

$("sign-in").onsubmit = guarded(async (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim());
  say("");
  await list();
});
$("files").onchange = guarded(() => upload([...$("files").files]));
document.ondragover = (event) => {
  event.preventDefault();
  $("drop").classList.add("over");
};
document.ondragleave = () => $("drop").classList.remove("over");
document.ondrop = guarded(async (event) => {
  event.preventDefault();
  $("drop").classList.remove("over");
  await upload([...event.dataTransfer.files]);
});
$("newer").onclick = guarded(() => turn(-1));
$("older").onclick = guarded(() => turn(1));
$("previous").onclick = guarded(() => jump(-1));
$("next").onclick = guarded(() => jump(1));
$("position").oninput = guarded(() => nudge(0));
$("trace").onwheel = guarded(async (event) => {
  event.preventDefault();
  await nudge((event.deltaX + event.deltaY) / 50);
});
$("trace").onkeydown = guarded(async ({ key }) => {
  if (key === "ArrowLeft" || key === "ArrowRight") await nudge(key === "ArrowLeft" ? -2 : 2);
});
window.onresize = guarded(async () => state.recording && scroll($("position").value, state.selected));
$("delete").onclick = guarded(async () => {
  if (!confirm(`Delete ${state.recording.name} for good?`)) return;
  await api(`/${state.recording.id}`, { method: "DELETE" });
  state.recording = null;
  $("viewer").hidden = true;
  await list();
});

if (sessionStorage.getItem("token")) guarded(list)();
else showSignIn(true);

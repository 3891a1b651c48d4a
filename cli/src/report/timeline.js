"use strict";
// Draws each section's timeline. Times are microseconds since the run's first frame.

const AXIS = 26, LANE = 40; // as in page.css
const FIELDS = 7, STALLED = 1, LATE = 2; // as in timeline.rs
const tip = document.body.appendChild(document.createElement("div"));
tip.className = "tip";
tip.hidden = true;

function framesOf(numbers) {
  const frames = [];
  for (let i = 0; i < numbers.length; i += FIELDS) {
    const [started, presented, ready, called, shown, round, flags] = numbers.slice(i, i + FIELDS);
    frames.push({
      started, round, flags,
      presented: started + presented, ready: started + ready, called: started + called, shown: started + shown,
    });
  }
  return frames;
}

// Clears a canvas, and gives it one unit a CSS pixel and the page's colours.
function prepare(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  const style = getComputedStyle(canvas), colours = {};
  const use = name => { pen.fillStyle = colours[name] ??= style.getPropertyValue("--" + name); };
  const box = (name, x, y, w, h) => { use(name); pen.fillRect(x, y, w, h); };
  const label = (name, text, x, y) => { use(name); pen.fillText(text, x, y); };
  return { pen, width, height, box, label };
}

function drawOverview(canvas, run, view) {
  const { pen, width, height, box } = prepare(canvas);
  const x = time => time / run.end * (width - 2);
  const longest = run.stalls.reduce((most, [, lost]) => Math.max(most, lost), 1);
  for (const [time, lost] of run.stalls) {
    const tall = (height - 12) * Math.sqrt(lost / longest);
    box("stall", x(time), height - tall, 1.5, tall);
  }
  for (const [time] of run.mixed) box("mixed", x(time) - 1, 0, 3, 8);
  const left = x(view.from), wide = Math.max(x(view.length), 3);
  pen.globalAlpha = 0.25;
  box("draw", left, 0, wide, height);
  pen.globalAlpha = 1;
  for (const edge of [left, left + wide]) box("draw", edge, 0, 1, height);
}

function drawDetail(canvas, run, view) {
  const { width, height, box, label } = prepare(canvas);
  const scale = width / view.length, x = time => (time - view.from) * scale;
  const decade = 10 ** Math.floor(Math.log10(80 / scale));
  const step = [1, 2, 5, 10].map(it => it * decade).find(it => it * scale >= 80);
  const digits = Math.max(0, 6 - Math.floor(Math.log10(step)));
  for (let time = Math.ceil(view.from / step) * step; x(time) < width; time += step) {
    box("line", Math.round(x(time)), 8, 1, height);
    label("soft", (time / 1e6).toFixed(digits) + " s", x(time) + 4, 19);
  }
  run.lanes.forEach((frames, lane) => {
    const top = AXIS + lane * LANE;
    const bar = (name, from, to, y, h) => box(name, x(from), top + y, Math.max((to - from) * scale, 1), h);
    box("line", 0, top, width, 1);
    const visible = frames.filter(it => x(it.shown) > 0 && x(it.started) < width);
    // Flagged frames go last, so that they still show when many share a pixel.
    for (const frame of [...visible.filter(it => !it.flags), ...visible.filter(it => it.flags)]) {
      const own = frame.flags & STALLED ? "stall" : frame.round ? null : "free";
      bar("held", frame.ready, frame.called, 24, 5);
      bar(own ?? "draw", frame.started, frame.presented, 7, 15);
      bar(own ?? "gpu", frame.presented, frame.ready, 10, 9);
      if (frame.flags & LATE) box("mixed", x(frame.shown) - 2, top + 2, 4, LANE - 3);
      else if (run.period * scale > 5) box("text", x(frame.shown) - 1, top + 25, 2, 12);
    }
  });
}

function describe(frame) {
  const ms = span => (span / 1000).toFixed(2) + " ms";
  return [
    frame.round ? "Round " + frame.round : "Ran free",
    "acquire to present " + ms(frame.presented - frame.started),
    "GPU " + ms(frame.ready - frame.presented),
    "held " + ms(frame.called - frame.ready),
    "shown at " + (frame.shown / 1e6).toFixed(4) + " s" + (frame.flags & LATE ? ", late" : ""),
  ].join("\n");
}

function start(section) {
  const run = JSON.parse(section.querySelector("script").textContent);
  run.lanes = run.lanes.map(framesOf);
  run.period ||= 16667;
  run.end += run.period;
  const overview = section.querySelector(".overview"), detail = section.querySelector(".detail");
  detail.style.height = AXIS + LANE * run.lanes.length + "px";

  const view = { from: 0, length: 30 * run.period };
  const draw = () => { drawOverview(overview, run, view); drawDetail(detail, run, view); };
  // Puts `time` at `place`, which runs from 0 at the left to 1 at the right.
  const show = (time, place, length = view.length) => {
    view.length = Math.max(200, Math.min(length, run.end));
    view.from = Math.max(0, Math.min(time - place * view.length, run.end - view.length));
    draw();
  };
  const zoom = (factor, place = 0.5) => show(view.from + place * view.length, place, view.length * factor);
  const jump = ({ at, refreshes }) => show(+at, 0.7, Math.max(30, refreshes * 2) * run.period);
  const placeOf = event => event.offsetX / event.target.clientWidth;

  section.onclick = ({ target }) => {
    if (target.dataset.zoom) zoom(+target.dataset.zoom);
    if (target.dataset.at) {
      jump(target.dataset);
      detail.scrollIntoView({ block: "nearest" });
    }
  };
  overview.onpointerdown = overview.onpointermove = event => {
    if (event.buttons) show(placeOf(event) * run.end, 0.5);
  };
  detail.onpointermove = event => {
    if (event.buttons) show(view.from - event.movementX / detail.clientWidth * view.length, 0);
    const time = view.from + placeOf(event) * view.length;
    const frames = run.lanes[Math.floor((event.offsetY - AXIS) / LANE)] ?? [];
    const frame = frames.findLast(it => it.started <= time && time <= it.shown);
    tip.hidden = !frame || event.buttons > 0;
    if (tip.hidden) return;
    tip.textContent = describe(frame);
    tip.style.left = Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20) + "px";
    tip.style.top = Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4) + "px";
  };
  detail.onpointerleave = () => { tip.hidden = true; };
  detail.onwheel = event => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, placeOf(event));
  };
  detail.onkeydown = ({ key }) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[key], factor = { "+": 0.5, "-": 2 }[key];
    if (move) show(view.from + move * view.length / 4, 0);
    if (factor) zoom(factor);
  };
  new ResizeObserver(draw).observe(detail);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);

  const worst = section.querySelector("[data-at]");
  if (worst) jump(worst.dataset);
  else show(0, 0);
}

document.querySelectorAll("section").forEach(start);

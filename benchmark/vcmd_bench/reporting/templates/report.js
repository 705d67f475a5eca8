"use strict";

// Sorting: numbers before text, and cells with no figure last in either direction.
const collator = new Intl.Collator(undefined, { numeric: true });
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const header = button.parentElement;
    const body = header.closest("table").tBodies[0];
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...body.rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
      const [x, y] = [a, b].map((cell) => Number(cell.dataset.value));
      if (isNaN(x) !== isNaN(y)) return isNaN(x) ? 1 : -1;
      return sign * (isNaN(x) ? collator.compare(a.textContent, b.textContent) : x - y);
    });
    body.append(...rows);
  });
}

// The frame viewer. A frame is [number, picture, overlay]; the last two are places in viewer.images.
const viewer = JSON.parse(document.getElementById("viewer").textContent);
const [caseMenu, videoMenu, tiles] = ["case", "video", "tiles"].map((id) => document.getElementById(id));
let players = [];

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addPlayer(figure, frames) {
  const stack = add(figure, "div", { className: "stack" });
  const picture = add(stack, "img", { className: "picture", alt: "Frame" });
  const overlay = add(stack, "img", { className: "overlay", alt: "Colour-coded detection" });
  const slider = add(figure, "input", { type: "range", min: 0, max: frames.length - 1, ariaLabel: "Frame" });
  const caption = add(figure, "output");
  slider.addEventListener("input", () => seek(frames[slider.value][0]));
  return (wanted) => {
    const distances = frames.map(([number]) => Math.abs(number - wanted));
    slider.value = distances.indexOf(Math.min(...distances));
    const [number, under, over] = frames[slider.value];
    picture.src = "data:image/jpeg;base64," + viewer.images[under];
    overlay.hidden = !over;
    if (over) overlay.src = "data:image/png;base64," + viewer.images[over];
    caption.textContent = "frame " + number;
  };
}

function seek(number) {
  for (const play of players) play(number);
}

function showVideo() {
  const video = viewer.cases[caseMenu.selectedIndex].videos[videoMenu.selectedIndex];
  tiles.replaceChildren();
  players = [];
  for (const tile of video.tiles) {
    const figure = add(tiles, "figure");
    const caption = add(figure, "figcaption");
    add(caption, "b", { textContent: tile.detector + ": " });
    add(caption, "span", { textContent: tile.verdict, className: tile.right ? "" : "wrong" });
    if (tile.error) add(figure, "pre", { textContent: tile.error });
    if (tile.frames.length) players.push(addPlayer(figure, tile.frames));
  }
  const coloured = video.tiles.flatMap((tile) => tile.frames).filter((frame) => frame[2]);
  coloured.sort((a, b) => a[0] - b[0]);
  seek(coloured[coloured.length >> 1]?.[0] ?? 0);
}

function showCase() {
  const names = viewer.cases[caseMenu.selectedIndex].videos.map((video) => video.name);
  const kept = names.indexOf(videoMenu.value);
  videoMenu.replaceChildren(...names.map((name) => new Option(name, name)));
  videoMenu.selectedIndex = Math.max(kept, 0);
  showVideo();
}

caseMenu.append(...viewer.cases.map((entry) => new Option(entry.name)));
caseMenu.addEventListener("change", showCase);
videoMenu.addEventListener("change", showVideo);
document.getElementById("colours")?.addEventListener("change", (event) => {
  tiles.classList.toggle("uncoloured", !event.target.checked);
});
showCase();

"use strict";

function loadPicture(source) {
  return new Promise((resolve) => Object.assign(new Image(), { onload: (event) => resolve(event.target), src: source }));
}

// Both sides are drawn from one list of paired frames, so they cannot drift apart.
async function setUp(player) {
  const data = JSON.parse(player.querySelector("script").textContent);
  const canvases = player.querySelectorAll("canvas");
  const captions = player.querySelectorAll("output");
  const button = player.querySelector("button");
  const slider = player.querySelector("[type=range]");
  const undo = player.querySelector("[type=checkbox]");
  const pictures = await Promise.all(
    data.steps.map((step) => Promise.all(step.frames.map((frame, side) => loadPicture(data.pictures[side][frame])))),
  );
  const [width, height] = ["width", "height"].map((axis) => Math.max(...pictures[0].map((picture) => picture[axis])));
  const zoom = 640 / Math.max(width, height);
  let timer = null;

  function draw() {
    const step = data.steps[slider.value];
    canvases.forEach((canvas, side) => {
      const picture = pictures[slider.value][side];
      Object.assign(canvas, { width: 640, height: height * zoom }); // also clears it and resets its transform
      const context = canvas.getContext("2d");
      context.translate(canvas.width / 2, canvas.height / 2);
      context.scale(zoom, zoom);
      if (side === 1 && undo.checked) {
        context.scale((data.mirrored ? -1 : 1) / data.scale, 1 / data.scale);
        context.rotate((data.rotation * Math.PI) / 180);
      }
      context.drawImage(picture, -picture.width / 2, -picture.height / 2);
      captions[side].textContent = `frame ${step.frames[side]}, ${step.timecodes[side]}`;
    });
  }

  function play() {
    const next = (slider.valueAsNumber + 1) % data.steps.length;
    const seconds = next ? data.steps[next].seconds - data.steps[next - 1].seconds : data.frameSeconds;
    button.textContent = "Pause";
    timer = setTimeout(() => {
      slider.value = next;
      draw();
      play();
    }, 1000 * seconds);
  }

  function pause() {
    clearTimeout(timer);
    timer = null;
    button.textContent = "Play";
  }

  button.onclick = () => (timer === null ? play() : pause());
  slider.oninput = () => {
    pause();
    draw();
  };
  undo.onchange = draw;
  undo.parentElement.hidden = !data.mirrored && Math.abs(data.rotation) < 0.5 && Math.abs(data.scale - 1) < 0.005;
  button.disabled = slider.disabled = false;
  draw();
}

document.querySelectorAll(".player").forEach(setUp);

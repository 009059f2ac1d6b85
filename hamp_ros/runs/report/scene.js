// The cell, the arm and the people in 3D, painted back to front on a 2D canvas.

const view = { yaw: 0.85, pitch: 0.42, distance: 5.6 };

function prepare(canvas) {
  const ratio = window.devicePixelRatio || 1, width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height };
}

function indexAt(count, timeOf, time) {
  let low = 0, high = count - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (timeOf(middle) <= time) low = middle; else high = middle - 1;
  }
  return low;
}

function makeTurnable(canvas, repaint) {
  canvas.onpointermove = event => {
    if (!event.buttons) return;
    view.yaw -= event.movementX / 150;
    view.pitch = Math.max(0, Math.min(view.pitch + event.movementY / 150, 1.55));
    repaint();
  };
  canvas.onwheel = event => {
    event.preventDefault();
    view.distance = Math.max(1.5, Math.min(view.distance * Math.exp(event.deltaY / 1000), 20));
    repaint();
  };
}

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function makeScene(canvas, playback) {
  const bytes = Uint8Array.from(atob(playback.spheres), letter => letter.charCodeAt(0));
  const values = new Int16Array(bytes.buffer), starts = [0], frames = playback.frames;
  for (const [, arm, people] of frames) starts.push(starts.at(-1) + arm + people);
  const sphere = i => Array.from(values.subarray(4 * i, 4 * i + 4), value => value / 1000);
  const centre = [0, 0, 0], taken = Math.min(starts.at(-1), 500);
  for (let i = 0; i < taken; i++) {
    const one = sphere(Math.floor(i * starts.at(-1) / taken));
    for (let k = 0; k < 3; k++) centre[k] += one[k] / taken;
  }
  const triangles = playback.solids.map(row => {
    const corners = [0, 3, 6].map(k => row.slice(k, k + 3)), [a, b, c] = corners;
    const normal = [[1, 2], [2, 0], [0, 1]].map(([i, j]) => (b[i] - a[i]) * (c[j] - a[j]) - (b[j] - a[j]) * (c[i] - a[i]));
    const [, y, z] = normal.map(value => (value / (Math.hypot(...normal) || 1)) ** 2);
    return Object.assign(corners, { middle: a.map((value, k) => (value + b[k] + c[k]) / 3), light: 68 - 8 * y + 12 * z });
  });

  return time => {
    const { pen, width, height } = prepare(canvas), focal = 2.1 * height;
    const [cy, sy, cp, sp] = [Math.cos(view.yaw), Math.sin(view.yaw), Math.cos(view.pitch), Math.sin(view.pitch)];
    const eye = [cy * cp, sy * cp, sp].map((along, k) => centre[k] + view.distance * along);
    const project = point => {
      const [x, y, z] = centre.map((middle, k) => point[k] - middle), out = cy * x + sy * y;
      const depth = Math.max(view.distance - cp * out - sp * z, 0.1);
      return [width / 2 + focal * (cy * y - sy * x) / depth, height / 2 - focal * (cp * z - sp * out) / depth, depth];
    };
    const outline = points => {
      pen.beginPath();
      for (const [u, v] of points.map(project)) pen.lineTo(u, v);
      pen.closePath();
    };
    pen.strokeStyle = "#cdd5e0";
    for (let line = -2; line <= 4; line += 0.5) {
      outline([[line, -3, 0], [line, 3, 0]]); pen.stroke();
      outline([[-2, line - 1, 0], [4, line - 1, 0]]); pen.stroke();
    }

    const drawBox = (box, colour) => {
      for (let axis = 0; axis < 3; axis++) {
        const face = eye[axis] > box[axis + 3] ? 3 : eye[axis] < box[axis] ? 0 : -1, a = (axis + 1) % 3, b = (axis + 2) % 3;
        if (face < 0) continue;
        outline([[0, 0], [3, 0], [3, 3], [0, 3]].map(([i, j]) => {
          const corner = [];
          corner[axis] = box[axis + face]; corner[a] = box[a + i]; corner[b] = box[b + j];
          return corner;
        }));
        pen.fillStyle = colour([0, -8, 12][axis]);
        pen.strokeStyle = "#56657844";
        pen.fill(); pen.stroke();
      }
    };
    const drawBall = (ball, light, dark) => {
      const [u, v, depth] = project(ball), radius = Math.max(focal * ball[3] / depth, 1.5);
      const shade = pen.createRadialGradient(u - radius / 3, v - radius / 3, 0, u, v, radius);
      shade.addColorStop(0, light); shade.addColorStop(1, dark);
      pen.fillStyle = shade;
      pen.beginPath(); pen.arc(u, v, radius, 0, 2 * Math.PI); pen.fill();
    };
    // What reaches above head height is nearly clear, so that it hides nothing.
    for (const box of playback.boxes) drawBox(box, shift => `hsl(214 16% ${68 + shift}% / ${box[5] > 1.8 ? 0.12 : 0.85})`);
    for (const corners of [...triangles].sort((a, b) => project(b.middle)[2] - project(a.middle)[2])) {
      outline(corners);
      pen.fillStyle = `hsl(214 16% ${corners.light}% / ${corners.middle[2] > 1.8 ? 0.12 : 0.85})`;
      pen.fill();
    }
    pen.fillStyle = "#d42a2a38";
    for (const [u, v] of (playback.haze ?? []).map(project)) pen.fillRect(u - 2, v - 2, 4, 4);
    const things = playback.cameras.map(point => [point, () => drawBall([...point, 0.04], "#8792a0", "#1d2733")]);
    for (const [colours, points] of playback.marks ?? []) {
      for (const point of points) things.push([point, () => drawBall([...point, 0.02], ...colours)]);
    }
    if (frames.length) {
      const index = indexAt(frames.length, i => frames[i][0], time), [, arm, people, standing, obstacles] = frames[index];
      for (const box of obstacles) things.push([box, () => drawBox(box, shift => `hsl(285 45% ${58 + shift}%)`)]);
      for (const box of standing.map(k => playback.objects[k]).filter(Boolean)) {
        things.push([box, () => drawBox(box, shift => `hsl(150 55% ${42 + shift}%)`)]);
      }
      for (let i = 0; i < arm + people; i++) {
        const ball = sphere(starts[index] + i), colours = i < arm ? ["#9cc8fb", "#1f6fd0"] : ["#fcd09c", "#e8871e"];
        things.push([ball, () => drawBall(ball, ...colours)]);
      }
    }
    things.sort((a, b) => project(b[0])[2] - project(a[0])[2]).forEach(([, draw]) => draw());
  };
}

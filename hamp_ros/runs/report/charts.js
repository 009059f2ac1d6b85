// Lines over time, with a cursor. All charts on the page share one time axis.

const AXIS = 34;

function makeChart(canvas, { times, lines, top, bands, end }) {
  return time => {
    const { pen, width, height } = prepare(canvas), floor = height - 16;
    const x = t => AXIS + (width - AXIS - 4) * t / end;
    const y = value => floor - (floor - 16) * Math.max(Math.min(value / top, 1), 0);
    pen.fillStyle = "#d8333326";
    for (const [from, to] of bands) pen.fillRect(x(from), 16, Math.max(x(to) - x(from), 1), floor - 16);
    pen.fillStyle = "#4d5b6b";
    pen.strokeStyle = "#e4e9ef";
    for (const value of [0, top / 2, top]) {
      pen.fillText(value.toFixed(1), 6, y(value) + 4);
      pen.strokeRect(AXIS, y(value), width - AXIS - 4, 0);
    }
    const power = 10 ** Math.floor(Math.log10(end / 4)), step = power * [5, 2, 1].find(n => n * power <= end / 3.9);
    for (let t = 0; t < 0.97 * end; t += step) pen.fillText(`${+t.toFixed(2)} s`, x(t), height - 2);
    const now = indexAt(times.length, i => times[i], time);
    let left = AXIS;
    for (const { label, values, colour, unit } of lines) {
      pen.strokeStyle = pen.fillStyle = colour;
      pen.beginPath();
      values.forEach((value, i) => {
        if (value !== null) pen[values[i - 1] == null ? "moveTo" : "lineTo"](x(times[i]), y(value));
      });
      pen.stroke();
      pen.fillText(`${label} ${values[now] == null ? "none" : values[now].toFixed(2) + unit}`, left, 10);
      left += 150;
    }
    pen.fillStyle = "#1d2733";
    pen.fillRect(x(time), 16, 1, floor - 16);
  };
}

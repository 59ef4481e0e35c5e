import uPlot from 'uplot';
import { byId, make } from '../dom';

const WINDOW_S = 40;
const HEIGHT = 116;
const dark = matchMedia('(prefers-color-scheme: dark)');

export interface Series {
  label: string;
  /** A class of the style sheet that sets a colour. */
  tone: 'first' | 'second' | 'warn' | 'bad' | 'quiet';
  shape?: 'area' | 'steps' | 'dashes' | 'columns';
}

export interface Scale {
  /** Returns the ends of an axis that covers the values. The list may be empty. */
  range(values: number[]): [number, number];
  ticks(bottom: number, top: number): number[];
  label(tick: number): string;
  logarithmic?: boolean;
}

/** A strip chart of the last seconds. It draws only while it is on the screen. */
export class Chart {
  readonly #data: [number[], ...(number | null)[][]];
  readonly #plot: uPlot;
  #colours = new Map<Element, string>();
  #visible = false;

  constructor(id: string, description: string, series: Series[], scale: Scale) {
    this.#data = [[], ...series.map(() => [])];
    const canvas = make('div', { role: 'img', ariaLabel: `${description}, over the last ${WINDOW_S} seconds` });
    const swatches = series.map(({ tone, shape = '' }) => make('i', { className: `${tone} ${shape}` }));
    const legend = make('p', { className: 'legend' });
    legend.append(...series.map(({ label }, i) => make('span', {}, swatches[i] ?? '', label)));
    byId(id).append(canvas, legend);

    const paint = (element: Element, alpha: number) => () => this.#colour(element).replace(')', `, ${alpha})`);
    const axis = { stroke: paint(legend, 1), font: '11px system-ui, sans-serif', ticks: { show: false }, gap: 4 };
    const values = () =>
      this.#data
        .slice(1)
        .flat()
        .filter((value) => value !== null);
    const options: uPlot.Options = {
      width: canvas.clientWidth,
      height: HEIGHT,
      padding: [8, 2, 7, 0],
      cursor: { show: false },
      legend: { show: false },
      scales: {
        x: { time: false, range: (_plot, _first, last) => [last - WINDOW_S, last] },
        y: { distr: scale.logarithmic ? 3 : 1, range: () => scale.range(values()) },
      },
      axes: [
        { show: false },
        {
          ...axis,
          size: 38,
          grid: { stroke: paint(legend, 0.18), width: 1 },
          splits: (_plot, _axis, bottom, top) => scale.ticks(bottom, top),
          filter: (_plot, all) => all,
          values: (_plot, all) => all.map(scale.label),
        },
      ],
      series: [
        {},
        ...series.map(({ shape }, i): uPlot.Series => {
          const swatch = swatches[i] ?? legend;
          const opacity = shape && { area: 0.14, columns: 0.8, steps: 0, dashes: 0 }[shape];
          return {
            stroke: paint(swatch, 1),
            width: shape === 'columns' ? 0 : 1.5,
            points: { show: false },
            ...(opacity && { fill: paint(swatch, opacity) }),
            ...(shape === 'dashes' && { dash: [4, 4] }),
            ...(shape && shape !== 'area' && { paths: uPlot.paths.stepped?.({ align: -1 }) }),
          };
        }),
      ],
    };
    this.#plot = new uPlot(options, this.#data, canvas);

    new ResizeObserver(() => this.#plot.setSize({ width: canvas.clientWidth, height: HEIGHT })).observe(canvas);
    new IntersectionObserver((entries) => {
      this.#visible = entries.at(-1)?.isIntersecting ?? false;
      this.#draw();
    }).observe(canvas);
    dark.addEventListener('change', () => this.#colours.clear());
  }

  /** Takes a value, or null for a gap, for each series. */
  add(seconds: number, values: (number | null)[]): void {
    const [times, ...rows] = this.#data;
    times.push(seconds);
    for (const [i, row] of rows.entries()) row.push(values[i] ?? null);
    while ((times[0] ?? seconds) < seconds - WINDOW_S) for (const row of this.#data) row.shift();
    this.#draw();
  }

  #draw(): void {
    if (this.#visible) this.#plot.setData(this.#data);
  }

  /** Returns an element's colour as `rgb(r, g, b)`, because a canvas cannot read the style sheet's variables. */
  #colour(element: Element): string {
    const colour = this.#colours.get(element) ?? getComputedStyle(element).color;
    this.#colours.set(element, colour);
    return colour;
  }
}

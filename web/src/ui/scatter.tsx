// A scatter plot on uPlot. Its points come thinned, so a frame costs the same for any number of variants.
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { Points } from "veil-client";

export type Range = [number, number];

interface Props {
  label: string;
  /** Drawn in two alternating shades. */
  groups: Points[];
  x: Range;
  y: Range;
  titles: [string, string];
  /** A dashed line, by its heights at the left and right edges. */
  guide: Range;
  ticks?: { at: number; text: string }[];
  onZoom?: (range: Range) => void;
  onHover: (variant: number) => void;
}

const HEIGHT = 320;
const colour = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(name);

function draw(plot: uPlot, { groups, guide }: Props): void {
  const [{ ctx, bbox }, ratio] = [plot, devicePixelRatio];
  const total = groups.reduce((sum, group) => sum + group.x.length, 0);
  ctx.save();
  groups.forEach(({ x, y }, index) => {
    ctx.fillStyle = colour(index % 2 ? "--point-other" : "--point");
    x.forEach((at, point) => {
      const [left, top] = [plot.valToPos(at, "x", true), plot.valToPos(y[point] ?? 0, "y", true)];
      // In a crowd, squares look the same and are far quicker.
      if (total > 5000 && (y[point] ?? 0) < 3)
        return ctx.fillRect(left - 1.5 * ratio, top - 1.5 * ratio, 3 * ratio, 3 * ratio);
      ctx.beginPath();
      ctx.arc(left, top, 2.4 * ratio, 0, 2 * Math.PI);
      ctx.fill();
    });
  });
  Object.assign(ctx, { strokeStyle: colour("--guide"), lineWidth: ratio });
  ctx.setLineDash([5 * ratio, 4 * ratio]);
  ctx.beginPath();
  guide.forEach((height, side) => ctx.lineTo(bbox.left + side * bbox.width, plot.valToPos(height, "y", true)));
  ctx.stroke();
  ctx.restore();
}

function hover(plot: uPlot, { groups, x, y, onHover }: Props): void {
  const { left = -1, top = -1 } = plot.cursor;
  const [across, up] = [plot.over.clientWidth / (x[1] - x[0]), plot.over.clientHeight / (y[1] - y[0])];
  let [nearest, found]: [number, number | undefined] = [left < 0 ? 0 : 100, undefined];
  for (const group of groups) {
    group.x.forEach((at, point) => {
      const distance = ((at - x[0]) * across - left) ** 2 + ((y[1] - (group.y[point] ?? 0)) * up - top) ** 2;
      if (distance < nearest) [nearest, found] = [distance, group.variants[point]];
    });
  }
  if (found !== undefined) onHover(found);
}

/** The ticks in view whose labels have room. */
function spaced(plot: uPlot, { ticks = [], x }: Props): number[] {
  let free = -Infinity;
  const fits = ({ at, text }: { at: number; text: string }): boolean => {
    const [centre, half] = [((at - x[0]) / (x[1] - x[0])) * plot.width, 5 * text.length + 2];
    if (at < x[0] || at > x[1] || centre - half < free) return false;
    free = centre + half;
    return true;
  };
  return ticks.filter(fits).map(({ at }) => at);
}

function options(latest: () => Props, width: number): uPlot.Options {
  const { titles, ticks, onZoom } = latest();
  const axis = (label: string): uPlot.Axis => {
    const line = { stroke: () => colour("--line"), width: 1 };
    return { label, labelFont: "13px system-ui", stroke: () => colour("--muted"), grid: line, ticks: line };
  };
  const named: uPlot.Axis = {
    grid: { show: false },
    splits: (plot) => spaced(plot, latest()),
    values: (_, splits) => splits.map((split) => latest().ticks?.find(({ at }) => at === split)?.text ?? ""),
  };
  const zoom = (plot: uPlot): void => {
    const { left, width: span } = plot.select;
    if (span > 3) latest().onZoom?.([plot.posToVal(left, "x"), plot.posToVal(left + span, "x")]);
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  };
  return {
    width,
    height: HEIGHT,
    legend: { show: false },
    cursor: { x: false, y: false, points: { show: false }, drag: { x: Boolean(onZoom), setScale: false } },
    scales: { x: { time: false, range: () => latest().x }, y: { range: () => latest().y } },
    axes: [{ ...axis(titles[0]), ...(ticks && named) }, axis(titles[1])],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [(plot) => draw(plot, latest())], setCursor: [(plot) => hover(plot, latest())], setSelect: [zoom] },
  };
}

export function Scatter(props: Props): VNode {
  const [holder, plot, latest] = [useRef<HTMLDivElement>(null), useRef<uPlot>(null), useRef(props)];
  latest.current = props;
  useEffect(() => {
    const element = holder.current;
    if (!element) return;
    const own = new uPlot(
      options(() => latest.current, element.clientWidth),
      [props.x, props.y],
      element,
    );
    plot.current = own;
    const resizing = new ResizeObserver(
      () => element.clientWidth && own.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    const [theme, redraw] = [matchMedia("(prefers-color-scheme: dark)"), (): void => own.redraw()];
    resizing.observe(element);
    theme.addEventListener("change", redraw);
    return () => {
      theme.removeEventListener("change", redraw);
      resizing.disconnect();
      own.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData([props.x, props.y]), [props.groups]);
  return <div class="plot" role="img" aria-label={props.label} ref={holder} />;
}

// A scatter plot on uPlot. Its points come thinned, so a frame costs the same for any number of variants.
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { Points } from "veil-client";
import { save } from "./files";

export type Range = [from: number, to: number];

interface Props {
  label: string;
  /** The name under which its picture can be saved, without an extension. */
  fileName: string;
  groups: Points[];
  /** Names the CSS variable of a group's colour. The default is two alternating shades. */
  colourOf?: (group: number) => string;
  /** Of each point, in pixels. */
  radius?: number;
  x: Range;
  y: Range;
  titles: { x: string; y: string };
  /** A dashed line, by its heights at the left and right edges. */
  guide?: { left: number; right: number };
  ticks?: { at: number; text: string }[];
  onZoom?: (range: Range) => void;
  /** Is given the entry in `variants` of the point under the pointer. */
  onHover?: (variant: number) => void;
}

const HEIGHT = 320;
/** The pointer picks a point that is closer than this many pixels. */
const HOVER_RADIUS = 10;

const colour = (name: string): string => getComputedStyle(document.documentElement).getPropertyValue(name);

const alternating = (group: number): string => (group % 2 ? "--point-other" : "--point");

/** Paints the points and the dashed guide on uPlot's canvas. */
function draw(plot: uPlot, { groups, colourOf = alternating, radius = 2.4, guide }: Props): void {
  const { ctx, bbox } = plot;
  const ratio = devicePixelRatio;
  const total = groups.reduce((sum, group) => sum + group.x.length, 0);
  ctx.save();
  groups.forEach(({ x, y }, index) => {
    ctx.fillStyle = colour(colourOf(index));
    x.forEach((at, point) => {
      const left = plot.valToPos(at, "x", true);
      const top = plot.valToPos(y[point] ?? 0, "y", true);
      // In a crowd, squares look the same and are far quicker.
      if (total > 5000 && (y[point] ?? 0) < 3)
        return ctx.fillRect(left - 1.5 * ratio, top - 1.5 * ratio, 3 * ratio, 3 * ratio);
      ctx.beginPath();
      ctx.arc(left, top, radius * ratio, 0, 2 * Math.PI);
      ctx.fill();
    });
  });
  if (guide) {
    Object.assign(ctx, { strokeStyle: colour("--guide"), lineWidth: ratio });
    ctx.setLineDash([5 * ratio, 4 * ratio]);
    ctx.beginPath();
    ctx.lineTo(bbox.left, plot.valToPos(guide.left, "y", true));
    ctx.lineTo(bbox.left + bbox.width, plot.valToPos(guide.right, "y", true));
    ctx.stroke();
  }
  ctx.restore();
}

/** Reports the variant whose point is nearest to the pointer, if one is near enough. */
function hover(plot: uPlot, { groups, x: [xMin, xMax], y: [yMin, yMax], onHover }: Props): void {
  const { left = -1, top = -1 } = plot.cursor;
  // uPlot gives a negative position when the pointer is outside the plot.
  if (left < 0) return;
  const pixelsPerX = plot.over.clientWidth / (xMax - xMin);
  const pixelsPerY = plot.over.clientHeight / (yMax - yMin);
  let leastSquaredDistance = HOVER_RADIUS ** 2;
  let nearest: number | undefined;
  for (const group of groups) {
    group.x.forEach((x, point) => {
      const y = group.y[point] ?? 0;
      const squaredDistance = ((x - xMin) * pixelsPerX - left) ** 2 + ((yMax - y) * pixelsPerY - top) ** 2;
      if (squaredDistance < leastSquaredDistance) {
        leastSquaredDistance = squaredDistance;
        nearest = group.variants[point];
      }
    });
  }
  if (nearest !== undefined) onHover?.(nearest);
}

/** Returns the positions of the ticks in view, leaving out each whose label would overlap the one before it. */
function spacedTicks(plot: uPlot, { ticks = [], x: [xMin, xMax] }: Props): number[] {
  const positions: number[] = [];
  let lastLabelEnd = -Infinity;
  for (const { at, text } of ticks) {
    const centre = ((at - xMin) / (xMax - xMin)) * plot.width;
    const halfWidth = 5 * text.length + 2;
    if (at < xMin || at > xMax || centre - halfWidth < lastLabelEnd) continue;
    lastLabelEnd = centre + halfWidth;
    positions.push(at);
  }
  return positions;
}

/** Gives the y axis room for its longest label. uPlot first asks before it has any. */
const widthOfLabels = (_: uPlot, labels: string[] | null): number =>
  20 + 7 * Math.max(2, ...(labels ?? []).map((label) => label.length));

/** Configures uPlot. The plot outlives each drawing of the component, so it reads its props through `latest`. */
function options(latest: () => Props, width: number): uPlot.Options {
  const { titles, ticks, onZoom } = latest();
  const axis = (label: string): uPlot.Axis => {
    const line = { stroke: () => colour("--line"), width: 1 };
    // By default uPlot writes at most three decimals, which is too few for a large study's components.
    const values: uPlot.Axis.Values = (_, splits) => splits.map(String);
    return { label, values, labelFont: "13px system-ui", stroke: () => colour("--muted"), grid: line, ticks: line };
  };
  const named: uPlot.Axis = {
    grid: { show: false },
    splits: (plot) => spacedTicks(plot, latest()),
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
    axes: [
      { ...axis(titles.x), ...(ticks && named) },
      { ...axis(titles.y), size: widthOfLabels },
    ],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [(plot) => draw(plot, latest())], setCursor: [(plot) => hover(plot, latest())], setSelect: [zoom] },
  };
}

/** Saves the plot as a PNG file. Its own canvas is transparent, so it is laid on the page's background. */
function savePicture({ ctx: { canvas } }: uPlot, name: string): void {
  const picture = new OffscreenCanvas(canvas.width, canvas.height);
  const context = picture.getContext("2d");
  if (!context) return;
  context.fillStyle = colour("--surface");
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(canvas, 0, 0);
  void picture.convertToBlob().then((png) => save(`${name}.png`, png));
}

/** Draws a scatter plot, which follows its container's width and the colour scheme. */
export function Scatter(props: Props): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const latest = useRef(props);
  latest.current = props;
  useEffect(() => {
    const element = holder.current;
    if (!element) return;
    const created = new uPlot(
      options(() => latest.current, element.clientWidth),
      [props.x, props.y],
      element,
    );
    plot.current = created;
    const resizing = new ResizeObserver(
      () => element.clientWidth && created.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    const theme = matchMedia("(prefers-color-scheme: dark)");
    const redraw = (): void => created.redraw();
    resizing.observe(element);
    theme.addEventListener("change", redraw);
    return () => {
      theme.removeEventListener("change", redraw);
      resizing.disconnect();
      created.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData([props.x, props.y]), [props.groups]);
  return (
    <div class="savable">
      <div class="plot" role="img" aria-label={props.label} ref={holder} />
      <button
        type="button"
        class="quiet"
        aria-label={`Save ${props.fileName}.png`}
        onClick={() => plot.current && savePicture(plot.current, props.fileName)}
      >
        Save
      </button>
    </div>
  );
}

/** One of the user's marks. No values mean "not in view", and one value is a swap's other id. */
interface Mark {
  frame: number;
  key: Key;
  values: number[];
}

/** A box or a point in the frame that is shown: a row of the result, or a mark in its place. */
interface Target {
  key: Key;
  values: number[];
  isMark?: boolean;
  label?: string;
  /** 0 for tracked, 1 for occluded and 2 for lost. */
  status?: number;
  confidence?: number;
  trail?: Point[];
  /** Those of its mask. */
  outlines?: Point[][];
}

interface Doubt {
  frame: number;
  track: number;
  first: number;
  last: number;
  reason: string;
}

interface Setting {
  key: string;
  about: string;
  choices: string[];
  value: string | number | boolean | null;
}

type Kind = "boxes" | "points" | "swaps";

/** What the server says of a run. `review/state.py` writes it. */
interface Run {
  size: number[];
  start: number;
  length: number;
  fps: number;
  configs: { name: string; about: string; kind: Kind; takes: string[] }[];
  config: string;
  kind: Kind | null;
  options: Record<string, string | number | boolean | null>;
  settings: Setting[];
  backward: boolean;
  needsBackward: boolean;
  layout: Layout;
  scaleBar: number[] | null;
  marks: Mark[];
  canUndo: boolean;
  canRedo: boolean;
  canTrack: boolean;
  busy: boolean;
  at: number | null;
  current: boolean;
  hasResult: boolean;
  staleVideo: boolean;
  error: string | null;
  messages: string[];
  notes?: string[];
  version: number;
  /** The worst status and confidence in each of some equal bins, with -1 for no row. */
  timeline: number[][];
  /** A frame, a cell and its parent. */
  divisions: number[][];
  doubts: Doubt[];
  /** A track, and a first and a last frame. */
  checked: number[][];
  dismissed: number;
  command: string;
  /** A kind, a title and a file's name. */
  exports: string[][];
  figures: string[];
}

interface Results {
  names: string[];
  rows: string[][];
  count: number;
  events: { title: string; key: Key; frames: number[] }[];
  notes: string[];
}

interface Detections {
  boxes: number[][];
  labels: string[];
  about: string;
}

/** What the page does with one kind of mark. */
interface KindHandler {
  /** The form of a new target's mark, or null if its targets are found without marks. */
  form: FormName | null;
  /** The groups of fields that it shows. */
  fields(): string[];
  hint(): string;
  /** The targets in the menu, what each is called, and what the entry for a new one is. */
  keys(): Key[];
  title(key: Key): string;
  newTitle: string;
  newKey(): Key;
  describe(mark: Mark): string;
  /** A target's values once it has been dragged. */
  dragged(values: number[], from: Point, to: Point): number[];
  cursor(values: number[], point: Point): string;
  /** Take a click that did not draw or drag. */
  clicked(point: Point, target?: Target): void;
  /** Do what Enter does. */
  confirm(): void;
  /** Give the selected target a new id or name, or with null remove it. */
  rename(name: string | null): void;
}

/** An x and a y. Unless it is said otherwise, places and lengths are in the video's pixels. */
type Point = number[];

/** A track's id, or the name of a landmark or a region. */
type Key = number | string;

/** How a mark is drawn with the pointer. `forms.js` says what its values are. */
type FormName = "box" | "point" | "circle" | "rectangle" | "polygon" | "segment";

/** A mark, or a part of an arena file. */
interface Shape {
  kind: string;
  form: FormName;
  key: Key;
  values: number[];
  /** For a polygon, that more corners may follow. */
  isOpen?: boolean;
}

type Outline = { circle?: number[]; polygon?: Point[] };
type Scale = { pixels: number; length: number; units: string };

/** What an arena file holds. */
interface Layout {
  arenas?: Record<string, Outline>;
  zones?: Record<string, Outline>;
  lines?: Record<string, Point[]>;
  scale?: Scale;
}

interface PickData {
  name: string;
  command: string;
  saved: Record<string, string>;
  size: number[];
  /** Each frame's number, and its picture as an address. */
  frames: [number, string][];
}

/** A track or a landmark in a report. A series has null where the target was not seen. */
interface ReportTrack {
  name: string;
  number: number;
  colour: string;
  time: number[];
  /** A state, the first and last frame, and the first and last time. */
  stretches: [string, number, number, number, number][];
}

interface ReportRun {
  name: string;
  error?: string;
  finished: boolean;
  share: number;
  count: number;
  video?: string;
  origin: number;
  speed: number;
  unit: string;
  speed_unit: string;
  figures: string[];
  measures: string[][];
  tracks: (ReportTrack & Record<string, (number | null)[]>)[];
}

/** What the server reports. Times are on the phone's clock. A later server may add events and fields. */

export type GaitEvent =
  | WindowEvent
  | StepEvent
  | PoseEvent
  | BoutEvent
  | TurnEvent
  | ClimbEvent
  | WalkTestEvent
  | IdentityEvent
  | WarningEvent;

/** `[low, high]`, holding the truth nine times in ten. */
export type Range = [number, number];

interface Stamped {
  id: number;
  t: number;
}

/** The last 2.5 s, every 1.25 s. */
export interface WindowEvent extends Stamped {
  type: "window";
  walking: boolean;
  p_walking: number;
  pose: string | null;
  activity: string | null;
  cadence_spm: number | null;
  speed_mps: number | null;
}

/** One step. It has a place only with `track`. */
export interface StepEvent extends Stamped {
  type: "step";
  count: number;
  length_m: number;
  speed_mps: number;
  x_m?: number | null;
  y_m?: number | null;
  heading_deg?: number | null;
  segment?: number | null;
}

export interface PoseEvent extends Stamped {
  type: "pose";
  pose: string;
  confidence: number;
}

/** A walk that ended at `t`. */
export interface BoutEvent extends Stamped {
  type: "bout";
  start: number;
  duration_s: number;
  steps: number;
  distance_m: number;
  cadence_spm: number | null;
  speed_mps: number | null;
  pose: string | null;
  step_length_m: number;
  stride_time_s: number | null;
  stride_time_cv: number | null;
  step_time_cv: number | null;
  step_regularity: number | null;
  stride_regularity: number | null;
  symmetry: number | null;
  activity_steps: Record<string, number>;
  turns: number | null;
}

/** Left is positive. */
export interface TurnEvent extends Stamped {
  type: "turn";
  start: number;
  angle_deg: number;
  duration_s: number;
  peak_dps: number;
}

/** Down is negative. */
export interface ClimbEvent extends Stamped {
  type: "climb";
  start: number;
  rise_m: number;
  by: "stairs" | "slope" | "ride";
}

/** It has the measures of its kind, which are all null unless it is `valid`. */
export interface WalkTestResult {
  name: "tug" | "chair_stand" | "timed_walk" | "short_walk";
  valid: boolean;
  reason: string | null;
  start: number | null;
  end: number | null;
  phases: { name: string; start: number; end: number }[];
  test_s?: number;
  course_m?: number | null;
  total_s?: number | null;
  total_range_s?: Range | null;
  off_seat_s?: number | null;
  stands?: number | null;
  five_stands_s?: number | null;
  stopped_early?: boolean | null;
  duration_s?: number | null;
  distance_m?: number | null;
  distance_range_m?: Range | null;
  lengths?: number | null;
  distance_by_minute_m?: number[] | null;
  rests?: number | null;
  rest_s?: number | null;
  speed_mps?: number | null;
  speed_range_mps?: Range | null;
  cadence_spm?: number | null;
  step_length_m?: number | null;
}

export interface WalkTestEvent extends Stamped, WalkTestResult {
  type: "test";
  signal: Record<string, (number | null)[]>;
}

/** `walker` is null for nobody enrolled. */
export interface IdentityEvent extends Stamped {
  type: "identity";
  walker: string | null;
  score: number | null;
}

export interface Notice {
  code: string;
  message: string;
}

export interface WarningEvent extends Stamped, Notice {
  type: "warning";
}

/** What step lengths rest on. */
export interface Profile {
  height_m: number;
  sex: string | null;
  calibration: {
    distance_m: number | null;
    scale: number;
    speed_mps: number | null;
    pose: string | null;
  } | null;
  step_length: string;
  assumed: string[];
}

export interface Summary {
  session: string;
  end_reason: "end" | "abandoned";
  /** Sessions that the server could not go on with. They hold the steps that this summary lacks. */
  earlier_sessions?: string[];
  start: number | null;
  end: number | null;
  duration_s: number;
  gap_s: number;
  walking_s: number;
  steps: number;
  bouts: number;
  distance_m: number;
  cadence_spm: number | null;
  speed_mps: number | null;
  distance_range_m: Range | null;
  speed_range_mps: Range | null;
  uncounted_s: number;
  turns: number | null;
  test: WalkTestResult | null;
  climbed_m: number | null;
  descended_m: number | null;
  profile: Profile;
  pose_s: Record<string, number>;
  activity_s: Record<string, number>;
  activity_steps: Record<string, number>;
  rate_hz: number | null;
  dropped_rows: number;
  warnings: Notice[];
  versions: { software: string; models: string };
}

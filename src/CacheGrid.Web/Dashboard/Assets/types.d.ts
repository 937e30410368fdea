// The JSON of the routes that the dashboard reads.

interface SiteStatus { site: string; nodes: NodeStatus[]; links: LinkStatus[]; inboundLinks: LinkStatus[]; apps: AppStatus[] }
interface NodeStatus { name: string; state: string; entries: number; usedBytes: number; memoryBytes: number }
interface LinkStatus {
  site: string; state: "up" | "down"; utility: number; roundTripMilliseconds: number | null; error: string | null; slow: boolean;
  hits: number; misses: number; sentBytes: number; receivedBytes: number; invalidationsSent: number; invalidationsReceived: number;
}
interface AppStatus {
  name: string; hits: number; misses: number; entries: number; usedBytes: number; allocatedBytes: number; expert: string;
  prefetches: number; prefetchesUsed: number; prefetchesWasted: number; targetHitRatio: number | null; targetReachable: boolean | null;
}
interface AppSample {
  time: number; hits: number; misses: number; estimatedLruHits: number | null; usedBytes: number; allocatedBytes: number;
  expert: string; expertWeights: Record<string, number>; expertSwitches: number; prefetchesUsed: number; prefetchesWasted: number;
}
type AppSettings = Record<string, string | number | string[] | undefined>;
interface TrainingStatus {
  coordinator: string; state: string; error: string | null; round: number | null; modelVersion: number | null;
  rounds: {
    round: number; endedAt: string; outcome: string; modelVersion: number; updates: number; rejectedUpdates: number; rows: number;
  }[];
  nodes: {
    name: string; modelVersion: number; rows: number; loss: number | null;
    validations: { modelVersion: number; loss: number; adopted: boolean }[];
    apps: { name: string; allocatedBytes: number; curve: { bytes: number; hitRatio: number }[] }[];
  }[];
}
interface Token { id: string; name: string; role: string; apps: Record<string, string>; createdAt: string; token?: string }
interface NameHeat { name: string; app: string; length: number; heat: number }
interface NameDescription {
  name: string; app: string; length: number; contentType: string | null;
  ageSeconds: number; ttlSeconds: number | null; fromOrigin: boolean; text: string | null;
}

/** The latest status, and one from a few seconds earlier that rates are worked out from. */
interface Reading { status: SiteStatus; earlier: SiteStatus; seconds: number }
/** `refresh` fetches what the page needs besides the status; `app` is the one that the address names. */
interface Page { title: string; refresh?(app: string): Promise<unknown>; view(reading: Reading, app: string): Child }
type Child = Node | string | number | false | null | undefined | Children;
interface Children extends Array<Child> {}
type Attributes = Record<string, string | number | boolean | null | undefined | ((event: Event) => unknown)>;

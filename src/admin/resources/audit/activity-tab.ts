import type { Tab } from "../../console/tabs.ts";
import { listAudit } from "./operations.ts";

const RECENT_ENTRIES = 25;

/** What has happened to one thing. `type` is its `target_type` in the log, since a role and a user may share an id. */
export function activityTab(type: string, id: string): Tab {
  return {
    name: "activity",
    title: "Activity",
    view: "activity",
    needs: listAudit,
    async load({ run }) {
      const { items } = await run(listAudit, { target: id, limit: RECENT_ENTRIES });
      return { target: id, activity: items.filter((entry) => entry.target_type === type && entry.target_id === id) };
    },
  };
}

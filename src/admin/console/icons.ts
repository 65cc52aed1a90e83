/** The path of each icon, drawn with strokes on a grid of 24. `views/admin/parts/icon.eta` shows one. */
export const ICONS = {
  activity: "M3 12h4l3-7 4 14 3-7h4",
  api: "M8 7l-5 5 5 5M16 7l5 5-5 5M13.5 5l-3 14",
  app: "M5 5h14a2 2 0 0 1 2 2v10a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2zM3 10h18M6.5 7.5h.01",
  back: "M14 6l-6 6 6 6",
  branding: "M12 3c3 4 6.5 7.5 6.5 11.5a6.5 6.5 0 0 1-13 0C5.5 10.5 9 7 12 3zM9 15a3 3 0 0 0 3 3",
  building: "M5 21V4h10v17M15 10h4v11M3 21h18M8.5 8h3M8.5 12h3M8.5 16h3",
  check: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM8 12.5l3 3 5-6.5",
  globe: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM3 12h18M12 3c-5 5-5 13 0 18M12 3c5 5 5 13 0 18",
  grid: "M4 4h16v16H4zM4 9.5h16M4 15h16M10 4v16",
  group: "M9 5a3.2 3.2 0 1 0 0 6.4A3.2 3.2 0 0 0 9 5zM3 20c0-7 12-7 12 0M16 5.5c3 1 3 5 0 5.7M18 15c2 .8 3 2.5 3 5",
  home: "M4 11l8-7 8 7v9h-5.5v-6h-5v6H4z",
  key: "M8 12a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM11 13l9-9M17 7l3 3M14 10l2 2",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3M12 15v1.5",
  menu: "M4 7h16M4 12h16M4 17h16",
  page: "M6 3h8l4 4v14H6zM14 3v4h4M9 12h6M9 16h6",
  search: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5l5 5",
  settings: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 0 4 2 2 0 0 0 0-4zM9 15a2 2 0 1 0 0 4 2 2 0 0 0 0-4z",
  shield: "M12 3l7.5 3v6c0 4.5-3 7.5-7.5 9-4.5-1.5-7.5-4.5-7.5-9V6z",
  user: "M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM5 21c0-8 14-8 14 0",
} as const;

export type Icon = keyof typeof ICONS;

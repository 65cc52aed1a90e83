type Rgb = number[];

/** The surfaces of `gatehouse.css` that the colour must be readable on, with the least favourable tint of each. */
const SCHEMES = {
  light: { surface: [255, 255, 255], ink: [0, 0, 0], wash: 0.1 },
  dark: { surface: [24, 33, 42], ink: [255, 255, 255], wash: 0.16 },
};
/** WCAG's 4.5, with room for the page being a shade darker than a card. */
const MIN_CONTRAST = 5;

export function colorCss(color: string): string {
  return `:root{${variablesFor(color, SCHEMES.light)}}@media (prefers-color-scheme:dark){:root{${variablesFor(color, SCHEMES.dark)}}}`;
}

/** White or black, whichever is easier to read on the colour. */
export function textColorOn(color: string): string {
  return isDarkColor(toRgb(color)) ? "#ffffff" : "#000000";
}

function toRgb(color: string): Rgb {
  return [1, 3, 5].map((at) => Number.parseInt(color.slice(at, at + 2), 16));
}

function isDarkColor(color: Rgb): boolean {
  return contrast(color, SCHEMES.dark.ink) >= contrast(color, SCHEMES.light.ink);
}

/** Buttons keep the colour itself. For text it is darkened or lightened until it can be read. */
function variablesFor(color: string, { surface, ink, wash: share }: (typeof SCHEMES)["light"]): string {
  const brand = toRgb(color);
  const wash = mix(surface, brand, share);
  let accent = brand;
  for (let step = 1; step <= 20 && contrast(accent, wash) < MIN_CONTRAST; step += 1)
    accent = mix(brand, ink, step / 20);
  const [white, black] = [SCHEMES.dark.ink, SCHEMES.light.ink];
  const isDark = isDarkColor(brand);
  const colors = {
    accent,
    "accent-wash": wash,
    button: brand,
    "button-hover": mix(brand, isDark ? black : white, 0.15),
    "on-accent": isDark ? white : black,
  };
  return Object.entries(colors)
    .map(([name, rgb]) => `--${name}:rgb(${rgb.join(" ")})`)
    .join(";");
}

function mix(from: Rgb, to: Rgb, share: number): Rgb {
  return from.map((channel, index) => Math.round(channel + ((to[index] ?? 0) - channel) * share));
}

/** WCAG 2, contrast ratio. */
function contrast(...colors: [Rgb, Rgb]): number {
  const [darker = 0, lighter = 0] = colors
    .map((rgb) => {
      const [red = 0, green = 0, blue = 0] = rgb.map((byte) =>
        byte <= 10 ? byte / 3294.6 : ((byte / 255 + 0.055) / 1.055) ** 2.4,
      );
      return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
    })
    .sort((first, second) => first - second);
  return lighter / darker;
}

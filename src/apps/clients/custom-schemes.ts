/** Such as `myapp://callback`. Any app on a device can claim one, and so receive what is sent there. */
export function hasCustomScheme(uri: string): boolean {
  return !/^https?:/i.test(uri);
}

"use client";
import {
  createContext,
  createElement,
  type ReactElement,
  type ReactNode,
  useCallback,
  useContext,
  useEffect,
  useMemo,
  useRef,
  useState,
} from "react";
import type { SessionUser } from "./web/session-user.ts";

export type { SessionUser };

/** What {@link usePermission} gives. It chooses what to show: the back end must still guard every route. */
export interface PermissionState {
  /** Null while nobody is signed in, or nothing is known yet. */
  user: SessionUser | null;
  /** True until the first answer. Every check is false meanwhile. */
  loading: boolean;
  /** Why the last request failed. The user from before it is kept, since an outage signs nobody out. */
  error: Error | undefined;
  /** Whether the user holds a permission whatever the resource. A conditional one is false. */
  can(permission: string): boolean;
  /** Whether the user has this role. */
  hasRole(role: string): boolean;
  /** Whether the user has at least one of these roles. */
  hasAnyRole(roles: readonly string[]): boolean;
  /** Asks the back end again. */
  reload(): Promise<void>;
}

/** Props of {@link PermissionProvider}. */
export interface PermissionProviderProps {
  /** Where the back end describes the user. `/auth/user` by default. */
  url?: string;
  /** The user, or null for nobody, where that is known already, as in a test. No request is then made at the start. */
  initialUser?: SessionUser | null;
  /** The app. */
  children?: ReactNode;
}

type Known = Pick<PermissionState, "user" | "loading" | "error">;

const PermissionContext = createContext<PermissionState | undefined>(undefined);

/** Asks the app's back end who is signed in, once for all the components below it. */
export function PermissionProvider({
  url = "/auth/user",
  initialUser,
  children,
}: PermissionProviderProps): ReactElement {
  const asksAtStart = initialUser === undefined;
  const [known, setKnown] = useState<Known>({ user: initialUser ?? null, loading: asksAtStart, error: undefined });
  const lastRequest = useRef(0);

  const reload = useCallback(async () => {
    const request = ++lastRequest.current;
    const learned = await fetchUser(url).then(
      (user) => ({ user, error: undefined }),
      (error: Error) => ({ error }),
    );
    if (request === lastRequest.current) setKnown((before) => ({ ...before, ...learned, loading: false }));
  }, [url]);

  useEffect(() => {
    if (asksAtStart) void reload();
  }, [asksAtStart, reload]);

  const value = useMemo((): PermissionState => {
    const hasRole = (role: string): boolean => known.user?.roles.includes(role) ?? false;
    const can = (permission: string): boolean => known.user?.permissions.includes(permission) ?? false;
    return { ...known, can, hasRole, hasAnyRole: (roles) => roles.some(hasRole), reload };
  }, [known, reload]);

  return createElement(PermissionContext.Provider, { value }, children);
}

/** The signed-in user, with `can`, `hasRole` and `hasAnyRole`. It needs a {@link PermissionProvider} above it. */
export function usePermission(): PermissionState {
  const state = useContext(PermissionContext);
  if (!state) throw new Error("usePermission needs a <PermissionProvider> above it.");
  return state;
}

async function fetchUser(url: string): Promise<SessionUser | null> {
  const response = await fetch(url, { headers: { accept: "application/json" } });
  if (response.status === 401) return null;
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return (await response.json()) as SessionUser;
}

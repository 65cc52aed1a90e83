import { LRUCache } from "lru-cache";

/** Something kept for each subject, until that subject changes or room is needed. */
export interface SubjectCache<T> {
  /** Answers at once when it can, so that a hot path need not wait for a promise. */
  get(id: string): T | Promise<T>;
  /** Without an id, forgets all. */
  forget(id?: string): void;
}

export interface SubjectCacheOptions<T> {
  maxBytes: number;
  bytesOf(value: T): number;
  /** Gives a value for each id, in the same order. Those asked for together are loaded together. */
  load(ids: string[]): Promise<T[]>;
}

export function createSubjectCache<T>({ maxBytes, bytesOf, load }: SubjectCacheOptions<T>): SubjectCache<T> {
  const kept = new LRUCache<string, { value: T }>({
    maxSize: maxBytes,
    sizeCalculation: ({ value }, id) => bytesOf(value) + 2 * id.length,
  });
  const loading = new Map<string, Promise<T>>();
  let batch: { ids: string[]; values: Promise<T[]> } | undefined;

  const joinBatch = (id: string): Promise<T> => {
    if (!batch) {
      const ids: string[] = [];
      const values = Promise.resolve().then(() => {
        batch = undefined;
        return load(ids);
      });
      batch = { ids, values };
    }
    const index = batch.ids.push(id) - 1;
    return batch.values.then((values) => values[index] as T);
  };
  const startLoading = (id: string): Promise<T> => {
    const loaded: Promise<T> = joinBatch(id).then(
      (value) => {
        // Not if the subject was forgotten meanwhile: what was read may be from before the change.
        if (loading.get(id) === loaded && loading.delete(id)) kept.set(id, { value });
        return value;
      },
      (error: unknown) => {
        if (loading.get(id) === loaded) loading.delete(id);
        throw error;
      },
    );
    loading.set(id, loaded);
    return loaded;
  };

  return {
    get(id) {
      const entry = kept.get(id);
      return entry ? entry.value : (loading.get(id) ?? startLoading(id));
    },
    forget(id) {
      for (const store of [kept, loading]) {
        if (id === undefined) store.clear();
        else store.delete(id);
      }
    },
  };
}

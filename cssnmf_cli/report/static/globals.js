// What only a browser has. With these declared, the linter can refuse any other unknown name.

export const { document, Option } = globalThis;

export const greet = (name) => `Hello, ${name}, from greeting VERSION`

// Tells tsc that an imported style sheet is its text, as build.js has it.
declare module "*.css" {
  const text: string;
  export default text;
}

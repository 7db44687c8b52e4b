// Runs the tests that the module built from wasm.rs exports. usage: node wasm.js MODULE

const compiled = new WebAssembly.Module(require("fs").readFileSync(process.argv[2]));
const exported = WebAssembly.Module.exports(compiled).map(({ name }) => name);
const tests = exported.filter((name) => name.startsWith("test_"));

let failed = 0;
for (const test of tests) {
    // A panic leaves an instance unusable, so each test has its own.
    const report = (text, length) => console.log(Buffer.from(exports.memory.buffer, text, length).toString());
    const { exports } = new WebAssembly.Instance(compiled, { host: { report } });
    try {
        exports.report_panics();
        exports[test]();
        console.log(`${test} ... ok`);
    } catch (error) {
        console.log(`${test} ... FAILED: ${error.message}`);
        failed += 1;
    }
}
console.log(`wasm32: ${tests.length - failed} passed, ${failed} failed`);
process.exit(failed > 0 || tests.length === 0 ? 1 : 0);

// Sums squares in worker threads, uses libuv's thread pool, and starts children.
const { execFileSync } = require("child_process");
const { once } = require("events");
const { promisify } = require("util");
const { Worker, isMainThread, workerData } = require("worker_threads");
const zlib = require("zlib");

async function main() {
    const total = new BigInt64Array(new SharedArrayBuffer(8));
    const start = first => new Worker(__filename, { workerData: { first, total } });
    await Promise.all([0n, 1n, 2n, 3n].map(first => once(start(first), "exit")));
    const packed = await promisify(zlib.gzip)(`sum ${total[0]}`);
    console.log(String(await promisify(zlib.gunzip)(packed)));
    execFileSync("echo", ["child says hello"], { stdio: "inherit" });
    execFileSync(process.argv[2], [String(process.pid)], { stdio: "inherit" });
}

if (isMainThread) main();
else for (let n = workerData.first; n < 100000n; n += 4n) Atomics.add(workerData.total, 0, n * n);

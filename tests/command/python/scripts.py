"""usage: scripts.py FUNCTION. Scripts that hang or only seem to, for test_python.py."""
import ctypes
import multiprocessing
import os
import queue
import subprocess
import sys
import threading
import time

with_gil, without_gil = ctypes.PyDLL("./extension"), ctypes.CDLL("./extension")
Callback = ctypes.CFUNCTYPE(None)
nothing = Callback(lambda: None)


def start(target, name=None, daemon=False):
    thread = threading.Thread(target=target, name=name, daemon=daemon)
    thread.start()
    return thread


def refresh():
    without_gil.with_cache(nothing)  # REFRESHES


def lock_against_gil():
    start(refresh, "refresher \N{SNOWMAN}")
    without_gil.await_arrival()
    print(flush=True)
    with_gil.use_cache()  # LOOKS_UP


def lock_against_gil_beside_others():
    def count():
        while True:
            time.sleep(0.001)
    without_gil.start_ticking()
    for _ in range(20):
        start(count, daemon=True)
    lock_against_gil()


def spinlock_against_gil():
    start(lambda: without_gil.spin(nothing))
    without_gil.await_arrival()
    with_gil.spin(None)


def join_against_gil():
    with_gil.join_notifier(nothing)


def condvar_against_gil():
    with_gil.await_result()  # WANTS_RESULT


def thread_ends_with_gil():
    without_gil.start_ticking()
    without_gil.end_with_gil()


def two_native_locks():
    start(lambda: without_gil.lock_both(1), "second")  # LOCKS_SECOND
    without_gil.lock_both(0)  # LOCKS_FIRST


def lock():
    held = threading.Lock()
    held.acquire()
    held.acquire()  # ACQUIRES


def other_lock():
    held = threading.Lock()
    held.acquire()
    held.acquire()


class Consumer(threading.Thread):
    def run(self):
        queue.Queue().get()  # GETS


def join():
    consumer = Consumer(name="consumer")
    consumer.start()
    consumer.join()  # JOINS


def ends_without_join():
    consumer = Consumer(name="consumer")
    vars(consumer)  # it then has a real dict
    consumer.start()


def child():
    process = subprocess.Popen(["cat", "/dev/zero"], stdout=subprocess.PIPE)
    process.wait()  # WAITS_FOR_CHILD


def serve(jobs):
    jobs.get()  # SERVES


def forked_worker():
    context = multiprocessing.get_context("fork")
    worker = context.Process(target=serve, args=(context.Queue(),))
    worker.start()
    worker.join()  # JOINS_WORKER


def overfill(results):
    results.put("x" * 1000000)


def join_before_draining(method="fork"):
    context = multiprocessing.get_context(method)
    results = context.Queue()
    worker = context.Process(target=overfill, args=(results,))
    worker.start()
    worker.join()  # JOINS_EARLY


def join_before_draining_by_server():
    join_before_draining("forkserver")


def loop():
    count = 0
    while count >= 0:  # LOOPS
        count += 1


def tangle():
    """Stops below all sorts of frames, and prints those as Python sees them."""
    def stop():
        frame, frames = sys._getframe(1), []
        while frame:
            frames.append(f"{frame.f_code.co_name} {frame.f_code.co_filename}:{frame.f_lineno}")
            frame = frame.f_back
        with open("frames", "w", encoding="utf-8") as out:
            out.write("\n".join(frames))
        print(flush=True)
        lock()

    def items():
        yield sorted([1], key=lambda _: [
            recurse(3)
            for _ in "x"])

    def recurse(depth):
        return recurse(depth - 1) if depth else far["größe"](stop)

    class Thing:
        def __init__(self):
            list(items())

    far = {}
    source = "\n" * 700 + "def größe(f):\n" + " x = f, 1\n" * 300 + "\n" * 400 + " f()"
    exec(compile(source, 'a "<b>" \N{GRINNING FACE}.py', "exec"), far)
    Thing()


def slow_native_holder():
    """The holder of the GIL waits for a lock, whose holder is about to let go."""
    start(without_gil.hold_cache_briefly)
    start(lambda: time.sleep(0.1))
    without_gil.await_arrival()
    with_gil.use_cache()


def lends_its_state():
    for _ in range(300):
        os.stat(".")
    with_gil.lend_state()


def busy_threads():
    def spin():
        end = time.monotonic() + 1
        while time.monotonic() < end:
            with guard:
                pass
    guard = threading.Lock()
    for thread in [start(spin) for _ in range(8)]:
        thread.join()


def forks_beside_waiters():
    start(busy_threads)
    for _ in range(3):
        pid = os.fork()
        if not pid:
            start(lambda: time.sleep(0.3)).join()
            os._exit(0)
        os.waitpid(pid, 0)


def shuts_down_with_waiters():
    class Slow:
        def __del__(self, sleep=ctypes.PyDLL(None).usleep):
            sleep(1500000)
    start(loop, daemon=True)
    sys.setswitchinterval(1)
    sys.slow = Slow()


if __name__ == "__main__":
    globals()[sys.argv[1]]()

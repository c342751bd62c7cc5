// Sums squares in a thread pool while the collector runs, and starts children.
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

public class Sum {
    private static long total;

    private static synchronized void add(long part) { total += part; }

    private static void run(String... command) throws Exception {
        new ProcessBuilder(command).inheritIO().start().waitFor();
    }

    public static void main(String[] arguments) throws Exception {
        ExecutorService pool = Executors.newFixedThreadPool(4);
        CountDownLatch done = new CountDownLatch(100000);
        for (long n = 0; n < 100000; n++) {
            long square = n * n;
            pool.execute(() -> {
                add(square);
                done.countDown();
            });
            if (n % 25000 == 0) System.gc();
        }
        done.await();
        pool.shutdown();
        System.out.println("sum " + total);
        run("echo", "child says hello");
        run(arguments[0], Long.toString(ProcessHandle.current().pid()));
    }
}

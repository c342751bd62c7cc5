// Sums squares in goroutines that each keep a thread, and starts a child.
package main

import (
	"fmt"
	"os"
	"os/exec"
	_ "os/user" // With cgo this links glibc, which then creates the threads.
	"runtime"
	"strconv"
)

func main() {
	parts := make(chan int)
	for first := 0; first < 8; first++ {
		go func(n int) {
			runtime.LockOSThread()
			sum := 0
			for ; n < 100000; n += 8 {
				sum += n * n
			}
			runtime.GC()
			parts <- sum
		}(first)
	}
	total := 0
	for i := 0; i < 8; i++ {
		total += <-parts
	}
	fmt.Println(os.Args[1], "sum", total)
	said, err := exec.Command(os.Args[2], strconv.Itoa(os.Getpid())).Output()
	if err != nil {
		panic(err)
	}
	fmt.Print(string(said))
}

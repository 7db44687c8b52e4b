// Times one way of merging channels in Go, and prints the result as JSON.
//
// ringway-bench embeds this file, builds it when go is on PATH, and runs it once for each sample.
// The loads are those of the Rust contenders. It needs Go 1.18.
package main

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"sync"
	"time"
)

const (
	shortLife     = 10 // messages from each short-lived source
	tooSlowStatus = 3
)

var (
	strategy  = flag.String("strategy", "goroutines", "goroutines, reflect-select or tree")
	load      = flag.String("load", "saturated", "saturated, hot or short-lived")
	sources   = flag.Int("sources", 2, "channels to merge")
	producers = flag.Int("producers", 1, "goroutines that feed them")
	capacity  = flag.Int("capacity", 64, "capacity of every channel")
	size      = flag.Int("message-size", 16, "8, 16, 64, 256 or 1024 bytes")
	messages  = flag.Int("messages", 128, "messages in the first try")
	duration  = flag.Duration("duration", 100*time.Millisecond, "length of a sample")
	timeLimit = flag.Duration("time-limit", time.Minute, "how long a try may overrun")
)

// The padding comes first, because Go widens a struct that ends in an empty field.
type message[P any] struct {
	padding          P
	source, sequence uint32
}

// A merge's drain gives each message to accept, until that returns false or all sources end.
type drain[M any] func(accept func(M) bool)

func mergeGoroutines[M any](inputs []chan M, capacity int) chan M {
	out := make(chan M, capacity)
	var running sync.WaitGroup
	running.Add(len(inputs))
	for _, input := range inputs {
		go func(input chan M) {
			defer running.Done()
			for m := range input {
				out <- m
			}
		}(input)
	}
	go func() {
		running.Wait()
		close(out)
	}()
	return out
}

func mergeTree[M any](inputs []chan M, capacity int) chan M {
	if len(inputs) == 1 {
		return inputs[0]
	}
	half := len(inputs) / 2
	left, right := mergeTree(inputs[:half], capacity), mergeTree(inputs[half:], capacity)
	out := make(chan M, capacity)
	go func() {
		defer close(out)
		for left != nil || right != nil {
			select {
			case m, open := <-left:
				if open {
					out <- m
				} else {
					left = nil
				}
			case m, open := <-right:
				if open {
					out <- m
				} else {
					right = nil
				}
			}
		}
	}()
	return out
}

// The consumer runs the select itself, which spares it a goroutine and a channel.
func mergeReflect[M any](inputs []chan M) drain[M] {
	cases := make([]reflect.SelectCase, len(inputs))
	for i, input := range inputs {
		cases[i] = reflect.SelectCase{Dir: reflect.SelectRecv, Chan: reflect.ValueOf(input)}
	}
	return func(accept func(M) bool) {
		for len(cases) > 0 {
			i, value, open := reflect.Select(cases)
			if !open {
				cases[i] = cases[len(cases)-1]
				cases = cases[:len(cases)-1]
			} else if !accept(value.Interface().(M)) {
				return
			}
		}
	}
}

func openMerge[M any](capacity int) ([]chan M, drain[M]) {
	inputs := make([]chan M, *sources)
	for i := range inputs {
		inputs[i] = make(chan M, capacity)
	}
	var out chan M
	switch *strategy {
	case "goroutines":
		out = mergeGoroutines(inputs, capacity)
	case "tree":
		out = mergeTree(inputs, capacity)
	case "reflect-select":
		return inputs, mergeReflect(inputs)
	default:
		fail("unknown strategy %q", *strategy)
	}
	return inputs, func(accept func(M) bool) {
		for m := range out {
			if !accept(m) {
				return
			}
		}
	}
}

// receive checks each source's order, and that `expected` messages come. Unless toEnd is set it
// stops at the last of them.
func receive[P any](merge drain[message[P]], next []uint32, expected int, toEnd bool) {
	received := 0
	merge(func(m message[P]) bool {
		if m.sequence != next[m.source] {
			fail("source %d delivered message %d when %d was due", m.source, m.sequence, next[m.source])
		}
		next[m.source]++
		received++
		return toEnd || received < expected
	})
	if received != expected {
		fail("%d of %d messages arrived", received, expected)
	}
}

// routes lists the sources that each producer goes round.
func routes() [][]int {
	if *load == "hot" {
		return [][]int{{*sources / 2}}
	}
	var routes [][]int
	for first := 0; first < *producers && first < *sources; first++ {
		var route []int
		for source := first; source < *sources; source += *producers {
			route = append(route, source)
		}
		routes = append(routes, route)
	}
	return routes
}

func runLongLived[P any](wanted int) (int, time.Duration) {
	inputs, merge := openMerge[message[P]](*capacity)
	routes, next := routes(), make([]uint32, *sources)
	quota := wanted/len(routes) + 1
	// New goroutines get time to start and fall idle, as the Rust contenders' tasks do.
	runtime.GC()
	time.Sleep(time.Millisecond + time.Duration(*sources)*time.Microsecond)
	start := time.Now()
	for _, route := range routes {
		go func(route []int) {
			for sent, lap := 0, uint32(0); sent < quota; lap++ {
				for i := 0; i < len(route) && sent < quota; i, sent = i+1, sent+1 {
					inputs[route[i]] <- message[P]{source: uint32(route[i]), sequence: lap}
				}
			}
		}(route)
	}
	receive(merge, next, quota*len(routes), false)
	elapsed := time.Since(start)
	for _, input := range inputs {
		close(input)
	}
	return quota * len(routes), elapsed
}

func runShortLived[P any](wanted int) (int, time.Duration) {
	next := make([]uint32, *sources)
	sent, start := 0, time.Now()
	for ; sent < wanted; sent += *sources * shortLife {
		inputs, merge := openMerge[message[P]](shortLife)
		for source, input := range inputs {
			for sequence := uint32(0); sequence < shortLife; sequence++ {
				input <- message[P]{source: uint32(source), sequence: sequence}
			}
			close(input)
			next[source] = 0
		}
		receive(merge, next, *sources*shortLife, true)
	}
	return sent, time.Since(start)
}

// sample makes ever longer runs, and prints the first that is long enough. The very first run
// only warms up the new process.
func sample[P any]() {
	run := runLongLived[P]
	if *load == "short-lived" {
		run = runShortLived[P]
	}
	watchdog := time.AfterFunc(*duration+*timeLimit, func() { os.Exit(tooSlowStatus) })
	run(*messages/8 + 1)
	for wanted := *messages; ; {
		watchdog.Reset(*duration + *timeLimit)
		sent, elapsed := run(wanted)
		if elapsed >= *duration/2 {
			fmt.Printf("{\"messages\":%d,\"elapsed_ns\":%d}\n", sent, elapsed.Nanoseconds())
			return
		}
		wanted = sent * 16
		if elapsed*16 > *duration {
			wanted = int(float64(sent) * float64(*duration) / float64(elapsed))
		}
	}
}

func fail(format string, values ...any) {
	fmt.Fprintf(os.Stderr, format+"\n", values...)
	os.Exit(1)
}

func main() {
	flag.Parse()
	switch *size {
	case 8:
		sample[[0]uint64]()
	case 16:
		sample[[1]uint64]()
	case 64:
		sample[[7]uint64]()
	case 256:
		sample[[31]uint64]()
	case 1024:
		sample[[127]uint64]()
	default:
		fail("no message has %d bytes", *size)
	}
}

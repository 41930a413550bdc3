package interop_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	blockSize   = 128 << 10 // of each read and write in bulk, as in iperf3
	messageSize = 100       // of a request, and of its answer

	concurrentDials = 4
	idleConnections = 1000
)

// load is a way to measure a relay.
type load struct {
	name    string
	measure func(*course, time.Duration) []figure
}

type figure struct {
	unit  string
	value float64
}

var loads = []load{
	bulk("up", 1), bulk("down", 1), bulk("up", 16), bulk("down", 16),
	{"requests", timeRequests}, {"connections", countConnections}, {"idle", weighIdleConnections},
}

// serve runs handle for each connection that reaches the server.
func (c *course) serve(handle func(net.Conn)) {
	listener, err := c.server.Listen("tcp4", serverAddress.String())
	require.NoError(c, err)
	var open sync.Map
	var running sync.WaitGroup
	accepting := inBackground(func() error {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return err
			}
			open.Store(conn, nil)
			running.Go(func() {
				handle(conn)
				open.Delete(conn)
				_ = conn.Close()
			})
		}
	})
	c.Cleanup(func() {
		_, _ = listener.Close(), accepting()
		for conn := range open.Range {
			_ = conn.(net.Conn).Close()
		}
		running.Wait()
	})
}

// connect returns a connection that lasts as long as the course.
func (c *course) connect() (conn net.Conn) {
	require.NoError(c, c.clients.Do(func() (err error) {
		conn, err = c.dial()
		return err
	}))
	c.Cleanup(func() { _ = conn.Close() })
	require.NoError(c, conn.SetDeadline(time.Now().Add(patience+2**span)))
	return conn
}

// watch returns by how much done rose in each second of span, after a warm-up,
// and the relay's CPU seconds for each unit of it.
func (c *course) watch(done *atomic.Int64, span time.Duration) (rate, cost float64) {
	time.Sleep(span / 4)
	began, before, cpuBefore := time.Now(), done.Load(), c.cpuTime()
	time.Sleep(span)
	amount := float64(done.Load() - before)
	return amount / time.Since(began).Seconds(), (c.cpuTime() - cpuBefore).Seconds() / amount
}

// bulk counts the bytes that arrive. Up is from the clients, so the relay's TCP receives.
func bulk(way string, flows int) load {
	return load{fmt.Sprint(way, "-", flows), func(c *course, span time.Duration) []figure {
		var arrived atomic.Int64
		client := func(conn net.Conn) {
			for block, err := make([]byte, blockSize), error(nil); err == nil; {
				_, err = conn.Write(block)
			}
		}
		server := func(conn net.Conn) {
			for block, n, err := make([]byte, blockSize), 0, error(nil); err == nil; arrived.Add(int64(n)) {
				n, err = conn.Read(block)
			}
		}
		if way == "down" {
			client, server = server, client
		}
		all := make(chan struct{}) // a busy relay is slow to connect
		c.serve(func(conn net.Conn) { <-all; server(conn) })
		var clients sync.WaitGroup
		c.Cleanup(clients.Wait)
		func() {
			defer close(all)
			for range flows {
				conn := c.connect()
				clients.Go(func() { <-all; client(conn) })
			}
		}()
		rate, cost := c.watch(&arrived, span)
		return []figure{{"Gbit/s", rate * 8 / 1e9}, {"CPU-ns/B", cost * 1e9}}
	}}
}

// answer answers one request.
func answer(conn net.Conn, message []byte) error {
	if _, err := io.ReadFull(conn, message); err != nil {
		return err
	}
	_, err := conn.Write(message)
	return err
}

func answerAll(conn net.Conn) {
	for message := make([]byte, messageSize); answer(conn, message) == nil; {
		continue
	}
}

func request(conn net.Conn, message []byte) error {
	if _, err := conn.Write(message); err != nil {
		return err
	}
	_, err := io.ReadFull(conn, message)
	return err
}

// timeRequests makes one request after another on one connection.
func timeRequests(c *course, span time.Duration) []figure {
	c.serve(answerAll)
	conn, message := c.connect(), make([]byte, messageSize)
	var times []float64
	for end := time.Now().Add(span); times == nil || time.Now().Before(end); {
		began := time.Now()
		require.NoError(c, request(conn, message))
		times = append(times, time.Since(began).Seconds()*1e6)
	}
	slices.Sort(times)
	return []figure{{"p50-us", times[len(times)/2]}, {"p99-us", times[len(times)*99/100]}}
}

// countConnections makes one request on each, after which the server closes it.
func countConnections(c *course, span time.Duration) []figure {
	c.serve(func(conn net.Conn) { _ = answer(conn, make([]byte, messageSize)) })
	var finished atomic.Int64
	var stop atomic.Bool
	visit := func(message []byte) error {
		conn, err := c.dial()
		if err != nil {
			return err
		}
		defer conn.Close()
		if err := errors.Join(conn.SetDeadline(time.Now().Add(patience)), request(conn, message)); err != nil {
			return err
		}
		return expectEOF(conn)
	}
	var clients []func() error
	for range concurrentDials {
		clients = append(clients, inBackground(func() error {
			return c.clients.Do(func() (err error) {
				for message := make([]byte, messageSize); err == nil && !stop.Load(); {
					if err = visit(message); err == nil {
						finished.Add(1)
					} else if c.isTool && errors.Is(err, syscall.ENETUNREACH) {
						err = nil // slirp4netns turns a rare dial away
					}
				}
				return err
			})
		}))
	}
	rate, _ := c.watch(&finished, span)
	stop.Store(true)
	for _, wait := range clients {
		require.NoError(c, wait())
	}
	return []figure{{"per-s", rate}}
}

// weighIdleConnections leaves each open after one request. The first tenth is
// left out, as it also pays for the relay's pools and tables.
func weighIdleConnections(c *course, _ time.Duration) []figure {
	c.serve(answerAll)
	open := func(connections int) {
		for range connections {
			require.NoError(c, request(c.connect(), make([]byte, messageSize)))
		}
	}
	open(idleConnections / 10)
	before := c.memory()
	open(idleConnections)
	return []figure{{"KB-each", (c.memory() - before) / idleConnections / 1000}}
}

package stack

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/cc"
)

// Conn is a TCP connection, with the methods of a net.TCPConn that make sense
// here. Its errors match those of package net under errors.Is: net.ErrClosed,
// os.ErrDeadlineExceeded, syscall.ECONNRESET and so on. Read returns io.EOF only
// after the whole of the peer's data.
type Conn struct {
	endpoint *endpoint
	closed   atomic.Bool

	reading, writing direction
	// The caller's buffers, kept here so that passing them on allocates
	// nothing. Each is guarded by its direction's turn.
	destination tcpip.SliceWriter
	source      bytes.Reader
}

// NewConn wraps a connected endpoint of this package's TCP, such as one from
// ForwarderRequest.CreateEndpoint.
func NewConn(connected tcpip.Endpoint) (*Conn, error) {
	e, ours := connected.(*endpoint)
	if !ours {
		return nil, errors.New("the endpoint is of another protocol: name stack.NewProtocol in the netstack's TransportProtocols")
	}
	if _, err := e.GetRemoteAddress(); err != nil {
		return nil, toError(err)
	}
	return newConn(e), nil
}

func newConn(e *endpoint) *Conn {
	c := &Conn{endpoint: e}
	c.reading.open(e.queue, waiter.ReadableEvents)
	c.writing.open(e.queue, waiter.WritableEvents)
	return c
}

func (c *Conn) Read(b []byte) (n int, err error) {
	c.reading.turn.Lock()
	defer c.reading.turn.Unlock()
	if len(b) == 0 {
		return 0, c.check("read", nil)
	}
	c.destination = b
	err = c.retry(&c.reading, func() tcpip.Error {
		result, err := c.endpoint.Read(&c.destination, tcpip.ReadOptions{})
		n = result.Count
		return err
	})
	c.destination = nil
	if err == nil || errors.Is(err, io.EOF) && !c.closed.Load() {
		return n, err
	}
	return n, c.check("read", err)
}

func (c *Conn) Write(b []byte) (n int, err error) {
	c.writing.turn.Lock()
	defer c.writing.turn.Unlock()
	c.source.Reset(b)
	err = c.retry(&c.writing, func() tcpip.Error {
		taken, err := c.endpoint.Write(&c.source, tcpip.WriteOptions{})
		c.endpoint.wrote(int(taken))
		if err == nil && c.source.Len() > 0 {
			return &tcpip.ErrWouldBlock{}
		}
		return err
	})
	n = len(b) - c.source.Len()
	c.source.Reset(nil)
	if err == nil {
		return n, nil
	}
	return n, c.check("write", err)
}

// retry calls attempt until it does not have to wait.
func (c *Conn) retry(d *direction, attempt func() tcpip.Error) error {
	for ; !c.closed.Load(); d.wait() {
		if d.expired() {
			return os.ErrDeadlineExceeded
		}
		err := attempt()
		if _, blocked := err.(*tcpip.ErrWouldBlock); !blocked {
			return toError(err)
		}
	}
	return net.ErrClosed
}

// check returns the error for an operation that ended with err, if any. After
// Close every operation fails.
func (c *Conn) check(op string, err error) error {
	if c.closed.Load() {
		err = net.ErrClosed
	}
	return c.opError(op, err)
}

func (c *Conn) opError(op string, err error) error {
	if err == nil {
		return nil
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}

// Close ends the connection. See SetLinger for what becomes of data that the
// peer has not yet acknowledged.
func (c *Conn) Close() error {
	if c.closed.Swap(true) {
		return c.check("close", nil)
	}
	e := c.endpoint
	e.Close()
	c.reading.close(e.queue)
	c.writing.close(e.queue)
	linger := e.socket.options.GetLinger()
	if !linger.Enabled || linger.Timeout == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), linger.Timeout)
	defer cancel()
	if e.await(ctx, eventSettled) != nil {
		return c.opError("close", os.ErrDeadlineExceeded)
	}
	if e.snapshot().Unacked > 0 {
		return c.opError("close", toError(e.failure()))
	}
	return nil
}

// CloseWrite sends a FIN after the data already written. Reading goes on.
func (c *Conn) CloseWrite() error {
	return c.check("close", toError(c.endpoint.Shutdown(tcpip.ShutdownWrite)))
}

// CloseRead discards the peer's data from now on.
func (c *Conn) CloseRead() error {
	return c.check("close", toError(c.endpoint.Shutdown(tcpip.ShutdownRead)))
}

// LocalAddr returns a *net.TCPAddr.
func (c *Conn) LocalAddr() net.Addr { return net.TCPAddrFromAddrPort(c.endpoint.tuple().Local) }

// RemoteAddr returns a *net.TCPAddr.
func (c *Conn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.endpoint.tuple().Remote) }

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	return cmp.Or(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.reading.setDeadline(t)
	return c.check("set", nil)
}

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.writing.setDeadline(t)
	return c.check("set", nil)
}

// SetLinger says what Close does with unacknowledged data. If sec is negative,
// as by default, it is delivered in the background. If sec is zero, it is
// discarded and the connection is reset. Otherwise Close waits for it for sec
// seconds, and returns an error if it was not all acknowledged; delivery then
// goes on for as long as the stack runs.
func (c *Conn) SetLinger(sec int) error {
	c.endpoint.socket.options.SetLinger(tcpip.LingerOption{Enabled: sec >= 0, Timeout: time.Duration(sec) * time.Second})
	return c.check("set", nil)
}

// SetNoDelay turns Nagle's algorithm off, as it is by default, or on.
func (c *Conn) SetNoDelay(noDelay bool) error {
	c.endpoint.socket.options.SetDelayOption(!noDelay)
	return c.check("set", nil)
}

// SetKeepAlive turns keepalive probes on or off. They are off by default.
func (c *Conn) SetKeepAlive(on bool) error {
	c.endpoint.socket.options.SetKeepAlive(on)
	return c.check("set", nil)
}

// SetKeepAliveConfig reads config as package net does: zero means 15 seconds
// or 9 probes, and a negative value leaves that setting as it is.
func (c *Conn) SetKeepAliveConfig(config net.KeepAliveConfig) error {
	c.endpoint.configure(func(s *settings) {
		override(&s.Keepalive.Idle, config.Idle, 15*time.Second)
		override(&s.Keepalive.Interval, config.Interval, 15*time.Second)
		override(&s.Keepalive.Count, config.Count, 9)
	})
	return c.SetKeepAlive(config.Enable)
}

func override[T time.Duration | int](setting *T, value, usual T) {
	if value >= 0 {
		*setting = cmp.Or(value, usual)
	}
}

// SetUserTimeout makes the connection fail if data goes unacknowledged, or
// cannot be sent, for that long. Zero restores the default: about 10 minutes,
// and no limit while the peer answers that its window is closed.
func (c *Conn) SetUserTimeout(timeout time.Duration) error {
	return c.check("set", toError(c.endpoint.SetSockOpt(new(tcpip.TCPUserTimeoutOption(timeout)))))
}

// SetController changes the connection's congestion controller. The new one
// starts from the present window.
func (c *Conn) SetController(factory cc.Factory) error {
	if factory == nil {
		return c.check("set", syscall.EINVAL)
	}
	c.endpoint.setController(factory)
	return c.check("set", nil)
}

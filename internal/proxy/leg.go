package proxy

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"
)

// tcpConn is what kernel sockets and the stack's connections have in common.
type tcpConn interface {
	net.Conn
	CloseWrite() error
	SetLinger(seconds int) error
	SetNoDelay(bool) error
	SetKeepAlive(bool) error
}

// The arguments of SetLinger.
const (
	resetOnClose   = 0
	deliverOnClose = -1
)

// leg is one of the two connections of a relay. Errors from its options are
// ignored: they mean that the connection has failed, which the next read or
// write reports.
type leg struct {
	conn        tcpConn
	writeClosed atomic.Bool
}

func newLeg(conn net.Conn) *leg {
	l := &leg{conn: conn.(tcpConn)}
	// Until finish says otherwise, closing means a reset. The kernel then sends
	// one for us even if this process is killed.
	_ = l.conn.SetLinger(resetOnClose)
	// The application's own TCP has already chosen what to coalesce.
	_ = l.conn.SetNoDelay(true)
	// A peer that vanishes must not hold the other leg for ever.
	_ = l.conn.SetKeepAlive(true)
	if socket, ok := conn.(*net.TCPConn); ok {
		limitBuffers(socket)
	}
	return l
}

// read tells a true end of file from a false one. The kernel reports a reset
// only once, and if the writer was told, the reader sees an end of file. After
// a true one the socket is still connected, unless we have closed our half too.
func (l *leg) read(buffer []byte) (int, error) {
	n, err := l.conn.Read(buffer)
	if socket, ok := l.conn.(*net.TCPConn); ok && errors.Is(err, io.EOF) {
		if disconnected(socket) && !l.writeClosed.Load() {
			err = syscall.ECONNRESET
		}
	}
	return n, err
}

func (l *leg) closeWrite() error {
	l.writeClosed.Store(true)
	return l.conn.CloseWrite()
}

func (l *leg) reset() { _ = l.conn.Close() }

// finish closes the leg, and leaves its TCP to deliver what is still queued.
func (l *leg) finish() {
	_ = l.conn.SetLinger(deliverOnClose)
	_ = l.conn.Close()
}

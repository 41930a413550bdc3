package stack

import (
	"context"
	"net"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/waiter"
)

// listenBacklog is how many connections may wait for Accept.
const listenBacklog = 4096

// Listen accepts connections at an address such as ":80" or "10.77.0.2:80". The
// network is "tcp", "tcp4" or "tcp6". With no host, "tcp" listens on both IP
// versions. Accept returns a *Conn.
func (s *Stack) Listen(network, address string) (net.Listener, error) {
	local, err := parseAddress(network, address)
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	version := networkOf(local.Addr())
	if network == "tcp4" {
		version = header.IPv4ProtocolNumber
	}
	e := s.newEndpoint(version)
	e.socket.options.SetV6Only(network == "tcp6")
	if err = toError(e.Bind(toFullAddress(local))); err == nil {
		err = toError(e.Listen(listenBacklog))
	}
	if e.protocol.closed.Load() {
		err = net.ErrClosed
	}
	if err != nil {
		e.Close()
		return nil, &net.OpError{Op: "listen", Net: network, Addr: net.TCPAddrFromAddrPort(local), Err: err}
	}
	return &listener{endpoint: e}, nil
}

// listener is a net.Listener.
type listener struct {
	endpoint *endpoint
	closed   atomic.Bool
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		switch child, err := l.endpoint.accept(); err.(type) {
		case nil:
			return newConn(child), nil
		case *tcpip.ErrWouldBlock:
			_ = l.endpoint.await(context.Background(), waiter.ReadableEvents) // Close ends the wait
		default:
			return nil, l.closedError("accept")
		}
	}
}

func (l *listener) Close() error {
	if l.closed.Swap(true) {
		return l.closedError("close")
	}
	l.endpoint.Close()
	return nil
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.endpoint.tuple().Local) }

func (l *listener) closedError(op string) error {
	return &net.OpError{Op: op, Net: "tcp", Addr: l.Addr(), Err: net.ErrClosed}
}

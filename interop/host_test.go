package interop_test

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// patience bounds each wait. It is shorter than TIME-WAIT, so that sitting that
// out cannot pass a test.
const patience = 30 * time.Second

const (
	linkMTU     = 1500
	servicePort = 80
)

type ipVersion int

const (
	v4 ipVersion = iota
	v6
)

func (v ipVersion) String() string { return [...]string{"IPv4", "IPv6"}[v] }

// addresses are an interface's own, by ipVersion.
type addresses []netip.Prefix

func addressesOf(v4, v6 string) addresses {
	return addresses{netip.MustParsePrefix(v4), netip.MustParsePrefix(v6)}
}

func (a addresses) service(v ipVersion) string {
	return netip.AddrPortFrom(a[v].Addr(), servicePort).String()
}

var (
	peerAddresses = addressesOf("10.77.0.1/24", "fd77::1/64")
	ourAddresses  = addressesOf("10.77.0.2/24", "fd77::2/64")
)

// conn is what the connections of all three TCPs can do.
type conn interface {
	net.Conn
	CloseWrite() error
}

// host is any of the three TCPs: ours, Linux's or netstack's.
type host struct {
	addresses
	dialContext func(ctx context.Context, network, address string) (net.Conn, error)
	listenOn    func(network, address string) (net.Listener, error)
}

func (h host) dial(tb testing.TB, address string) (conn, error) {
	tb.Helper()
	ctx, cancel := context.WithTimeout(tb.Context(), patience)
	defer cancel()
	c, err := h.dialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return adopt(tb, c), nil
}

func (h host) listen(tb testing.TB, v ipVersion) net.Listener {
	tb.Helper()
	listener, err := h.listenOn("tcp", h.service(v))
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = listener.Close() })
	return listener
}

func accept(tb testing.TB, listener net.Listener) conn {
	tb.Helper()
	defer time.AfterFunc(patience, func() { _ = listener.Close() }).Stop()
	c, err := listener.Accept()
	require.NoError(tb, err)
	return adopt(tb, c)
}

// adopt gives c a deadline, and closes it when the test ends.
func adopt(tb testing.TB, c net.Conn) conn {
	tb.Helper()
	tb.Cleanup(func() { _ = c.Close() })
	require.NoError(tb, c.SetDeadline(time.Now().Add(patience)))
	return c.(conn)
}

func connect(tb testing.TB, client, server host, v ipVersion) (dialled, accepted conn) {
	tb.Helper()
	listener := server.listen(tb, v)
	dialled, err := client.dial(tb, server.service(v))
	require.NoError(tb, err)
	return dialled, accept(tb, listener)
}

func await(tb testing.TB, what string, happened func() bool) {
	tb.Helper()
	require.Eventually(tb, happened, patience, time.Millisecond, "waiting for %s", what)
}

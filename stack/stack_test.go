//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"net"
	"net/netip"
	"os"
	"runtime"
	"runtime/debug"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
)

func TestNewRefusesABadConfigAndClosesTheLink(t *testing.T) {
	at := func(prefixes ...string) (config Config) {
		for _, p := range prefixes {
			config.Addresses = append(config.Addresses, netip.MustParsePrefix(p))
		}
		return config
	}
	for _, c := range []struct {
		config Config
		mtu    uint32
		want   string
	}{
		{at(), mtu, "set Config.Addresses"},
		{Config{Addresses: []netip.Prefix{{}}}, mtu, "use a unicast one"},
		{at("0.0.0.0/0"), mtu, "use a unicast one"},
		{at("224.0.0.1/24"), mtu, "use a unicast one"},
		{at("127.0.0.1/8"), mtu, "use a unicast one"},
		{at("10.0.0.1/24", "10.0.0.1/16"), mtu, "duplicate address"},
		{at("10.0.0.1/24"), 575, "use 576 or more"},
		{at("fd00::1/64"), 1279, "use 1280 or more"},
		{Config{clientAddresses, TCPConfig{MinWindow: 11}}, mtu, "minimum window of 11"},
		{Config{clientAddresses, TCPConfig{MinWindow: -1}}, mtu, "minimum window of -1"},
		{Config{clientAddresses, TCPConfig{MaxHalfOpen: -1}}, mtu, "half-open connections is negative"},
		{Config{clientAddresses, TCPConfig{MaxMemory: -1}}, mtu, "memory is negative"},
	} {
		link, other := newWires()
		other.Close()
		link.SetMTU(c.mtu)
		_, err := New(link, c.config)
		assert.ErrorContains(t, err, c.want)
		select {
		case <-link.closed:
		default:
			t.Errorf("the link is still open after %q", err)
		}
	}
	_, err := New(nil, at("10.0.0.1/24"))
	assert.ErrorContains(t, err, "no link")
	_, err = NewProtocolWith(TCPConfig{MaxMemory: -1})
	assert.ErrorContains(t, err, "negative")
}

func TestClosingTheStackWakesEveryCaller(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		_, c := n.open()
		h := n.server
		fill(t, c)
		reading := inBackground(func() error { return readError(c) })
		writing := inBackground(func() error { _, err := c.Write(randomBytes(1 << 20)); return err })
		accepting := inBackground(func() error { _, err := n.listener.Accept(); return err })
		dialling := inBackground(func() error { return h.dialError(ghostIP.String() + ":80") })
		pass(rtt)

		require.NoError(t, h.Close())
		assert.ErrorIs(t, reading(), syscall.ECONNABORTED)
		assert.ErrorIs(t, writing(), syscall.ECONNABORTED)
		assert.ErrorIs(t, dialling(), syscall.ECONNABORTED)
		assert.ErrorIs(t, accepting(), net.ErrClosed)
		assert.ErrorIs(t, h.dialError(server4), net.ErrClosed)
		_, err := h.Listen("tcp", ":81")
		assert.ErrorIs(t, err, net.ErrClosed)
	})
}

func TestHundredStacksLeaveNoGoroutineOrDescriptor(t *testing.T) {
	cycle := func() {
		a, b := pipe.New("", "", mtu)
		n := network{
			client: newHost(t, a, Config{Addresses: clientAddresses}, nil),
			server: newHost(t, b, Config{Addresses: serverAddresses}, nil),
		}
		client, server := n.open()
		transfer(t, client, server, 10_000)
		require.NoError(t, n.client.Close())
		require.NoError(t, n.server.Close())
	}
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a finalizer would hide a leak
	cycle()                                          // the runtime's poller keeps the descriptors that it now opens
	goroutines, descriptors := goleak.IgnoreCurrent(), openDescriptors(t)
	for range 100 {
		cycle()
	}
	goleak.VerifyNone(t, goroutines)
	assert.Equal(t, descriptors, openDescriptors(t))
}

// openDescriptors counts only on Linux. Elsewhere a stack opens none.
func openDescriptors(t *testing.T) int {
	t.Helper()
	if runtime.GOOS != "linux" {
		return 0
	}
	entries, err := os.ReadDir("/proc/self/fd")
	require.NoError(t, err)
	return len(entries)
}

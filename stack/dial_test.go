//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"context"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
)

func TestListenersTakeTheirIPVersions(t *testing.T) {
	for _, c := range []struct {
		network, address string
		takes            []string
	}{
		{"tcp", ":80", []string{server4, server6}},
		{"tcp", "[::]:80", []string{server4, server6}},
		{"tcp", "0.0.0.0:80", []string{server4}},
		{"tcp4", ":80", []string{server4}},
		{"tcp6", ":80", []string{server6}},
		{"tcp", server4, []string{server4}},
		{"tcp", server6, []string{server6}},
		{"tcp", "127.0.0.1:80", nil},
	} {
		simulateCase(t, c.network+" "+c.address, func(t *testing.T, n *network) {
			l := n.server.listen(c.network, c.address)
			for _, address := range []string{server4, server6} {
				if !slices.Contains(c.takes, address) {
					assert.ErrorIs(t, n.client.dialError(address), syscall.ECONNREFUSED)
					continue
				}
				client, server := n.client.dial(address), n.server.accept(l)
				assert.Equal(t, address, server.LocalAddr().String())
				assert.Equal(t, client.LocalAddr(), server.RemoteAddr())
				transfer(t, client, server, 200_000)
				transfer(t, server, client, 200_000)
			}
		})
	}
}

func TestStackDialsItselfWithoutTheLink(t *testing.T) {
	for _, address := range []string{server4, server6, "127.0.0.1:80", "[::1]:80"} {
		simulateCase(t, address, func(t *testing.T, n *network) {
			h := n.server
			sent := h.wire.capture()
			assert.ErrorIs(t, h.dialError(address), syscall.ECONNREFUSED)
			n.listen()
			client, server := h.dial(address), h.accept(n.listener)
			assert.Equal(t, client.RemoteAddr().(*net.TCPAddr).IP, client.LocalAddr().(*net.TCPAddr).IP)
			transfer(t, client, server, 2<<20)
			transfer(t, server, client, 2<<20)
			hangUp(t, client, server)
			assert.Empty(t, sent())
		})
	}
}

func TestSocketThatDialsItsOwnPortOpensSimultaneously(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		c := n.server.dialFrom(httpPort)
		transfer(t, c, c, 100_000)
	})
}

func TestBadAddresses(t *testing.T) {
	h := piped(t).client
	for _, c := range []struct{ network, address, want string }{
		{"udp", server4, "unknown network udp"},
		{"tcp", "10.0.0.2", "missing port"},
		{"tcp", "10.0.0.2:http", "not a number from 0 to 65535"},
		{"tcp", "10.0.0.2:65536", "not a number from 0 to 65535"},
		{"tcp", "server.test:80", "resolve its name first"},
		{"tcp4", server6, "not an address for tcp4"},
		{"tcp6", server4, "not an address for tcp6"},
	} {
		_, err := h.DialContext(t.Context(), c.network, c.address)
		assert.ErrorContains(t, err, c.want)
		_, err = h.Listen(c.network, c.address)
		assert.ErrorContains(t, err, c.want)
	}
	assert.ErrorContains(t, h.dialError(":80"), "missing host")
	assert.ErrorIs(t, h.dialError("10.0.0.2:0"), syscall.ECONNREFUSED)
	for _, address := range []string{"224.0.0.1:80", "255.255.255.255:80", "[ff02::1]:80"} {
		assert.ErrorIs(t, h.dialError(address), syscall.ENETUNREACH)
	}
	_, err := h.Listen("tcp", server4)
	assert.ErrorIs(t, err, syscall.EADDRNOTAVAIL)
	h.assertIdle(0)
}

func TestDialWithoutAnAddressOfThatVersion(t *testing.T) {
	link, other := newWires()
	defer other.Close()
	h := newHost(t, link, Config{Addresses: clientAddresses[:1]}, nil)
	assert.ErrorIs(t, h.dialError(server6), syscall.ENETUNREACH)
}

func TestDialEnds(t *testing.T) {
	simulateCase(t, "with its context", func(t *testing.T, n *network) {
		n.client.wire.cut()
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		for _, want := range []time.Duration{3 * time.Second, 0} {
			assert.Equal(t, want, timed(func() {
				_, err := n.client.DialContext(ctx, "tcp", server4)
				assert.ErrorIs(t, err, context.DeadlineExceeded)
			}))
		}
		n.client.assertIdle(0)
	})
	simulateCase(t, "after its last SYN", func(t *testing.T, n *network) {
		sent := n.client.wire.intercept()
		assert.ErrorIs(t, n.client.dialError(server4), syscall.ETIMEDOUT)
		assert.Len(t, sent(), 7)
		n.client.assertIdle(0)
	})
}

func TestPortsAreRandom(t *testing.T) {
	const dials = 200
	n := piped(t)
	n.listen()
	steps := map[int]bool{}
	previous := 0
	for range dials {
		port := n.client.dial(server4).LocalAddr().(*net.TCPAddr).Port
		steps[port-previous], previous = true, port
	}
	assert.Greater(t, len(steps), dials*3/4, "distinct steps from one port to the next")
}

func TestPortsRunOutForEachDestinationAndComeBack(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		require.Nil(t, n.client.netstack.SetPortRange(5000, 5001))
		n.listen()
		n.server.listen("tcp", ":81")
		first := n.client.dial(server4)
		n.client.dial(server4)
		assert.ErrorIs(t, n.client.dialError(server4), syscall.EADDRNOTAVAIL)
		assert.EqualValues(t, 1, n.client.stats.FailedPortReservations.Value())
		n.client.dial("10.0.0.2:81")

		reset(t, first)
		assert.Equal(t, first.LocalAddr(), n.client.dial(server4).LocalAddr())
	})
}

func TestListenerHoldsItsPortUntilClosed(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		_, err := n.server.Listen("tcp", server4)
		assert.ErrorIs(t, err, syscall.EADDRINUSE)

		accepting := inBackground(func() error { _, err := n.listener.Accept(); return err })
		pass(rtt)
		require.NoError(t, n.listener.Close())
		assert.ErrorIs(t, accepting(), net.ErrClosed)
		assert.ErrorIs(t, n.listener.Close(), net.ErrClosed)

		assert.Equal(t, server4, n.server.listen("tcp", server4).Addr().String())
		transfer(t, client, server, 1000)
	})
}

func TestListenPicksAPort(t *testing.T) {
	n := piped(t)
	l := n.server.listen("tcp", "10.0.0.2:0")
	transfer(t, n.client.dial(l.Addr().String()), n.server.accept(l), 1000)
}

func TestClosingAListenerResetsWhatItHasNotHandedOver(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.listen()
		queued := n.client.dial(server4)
		pass(rtt)
		halfOpen := n.client.dial(server4) // its ACK is still on the way
		require.NoError(t, n.listener.Close())
		n.server.assertIdle(0)
		assert.ErrorIs(t, readError(queued), syscall.ECONNRESET)
		assert.ErrorIs(t, readError(halfOpen), syscall.ECONNRESET)
	})
}

func TestListenersShareAPortOnlyWithReusePort(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		var listeners [2]*endpoint
		for i := range listeners {
			listeners[i] = n.server.socket().(*endpoint)
			listeners[i].SocketOptions().SetReusePort(true)
			listeners[i].SocketOptions().SetReuseAddress(true)
			n.server.listenWith(listeners[i], 100)
		}
		third := n.server.socket()
		third.SocketOptions().SetReuseAddress(true)
		assert.Equal(t, &tcpip.ErrPortInUse{}, third.Bind(tcpip.FullAddress{Port: httpPort}))

		for range 50 {
			n.client.dial(server4)
		}
		for _, l := range listeners {
			_, _, err := l.Accept(nil)
			assert.Nil(t, err)
		}
	})
}

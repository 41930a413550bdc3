//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/loopback"
	netstacktcp "gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/internal/tcp"
)

// forward sets the stack up as tun2socks and its like do.
func (h *host) forward(rcvWnd, maxInFlight int, handler func(*ForwarderRequest)) {
	h.tb.Helper()
	require.Nil(h.tb, h.netstack.SetPromiscuousMode(linkNIC, true))
	require.Nil(h.tb, h.netstack.SetSpoofing(linkNIC, true))
	h.netstack.SetTransportProtocolHandler(header.TCPProtocolNumber, NewForwarder(h.netstack, rcvWnd, maxInFlight, handler).HandlePacket)
}

// acceptor is a handler that accepts every request, after a delay.
type acceptor struct {
	delay            time.Duration
	accepted         chan tcpip.Endpoint
	requests, failed atomic.Int64
}

func newAcceptor(delay time.Duration) *acceptor {
	return &acceptor{delay: delay, accepted: make(chan tcpip.Endpoint, 1)}
}

func (a *acceptor) handle(r *ForwarderRequest) {
	a.requests.Add(1)
	time.Sleep(a.delay)
	e, err := r.CreateEndpoint(new(waiter.Queue))
	r.Complete(err != nil)
	if err != nil {
		a.failed.Add(1)
		return
	}
	a.accepted <- e
}

func (a *acceptor) next(h *host) *Conn { return h.keep(NewConn(<-a.accepted)) }

func TestForwarderTakesAnyDestination(t *testing.T) {
	for _, address := range []string{"192.0.2.7:443", "[2001:db8::7]:443", server4} {
		simulateCase(t, address, func(t *testing.T, n *network) {
			a := newAcceptor(0)
			n.server.forward(0, 10, func(r *ForwarderRequest) {
				assert.Equal(t, address, tupleOf(r.ID()).Local.String())
				a.handle(r)
			})
			client, server := n.client.dial(address), a.next(n.server)
			assert.Equal(t, address, server.LocalAddr().String())
			transfer(t, client, server, 200_000)
			transfer(t, server, client, 200_000)
			hangUp(t, client, server)
			n.server.assertIdle(0)

			// An endpoint that kept its route would keep the spoofed address alive.
			require.Nil(t, n.server.netstack.SetPromiscuousMode(linkNIC, false))
			if address != server4 {
				assert.ErrorIs(t, n.client.dialError(address), syscall.ETIMEDOUT)
			}
		})
	}
}

func TestListenerComesBeforeTheForwarder(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.server.forward(0, 10, func(r *ForwarderRequest) { r.Complete(true) })
		client, server := n.open()
		transfer(t, client, server, 1000)
		assert.ErrorIs(t, n.client.dialError("10.0.0.2:81"), syscall.ECONNREFUSED)
	})
}

func TestForwarderIsAskedAgainAfterIgnoringASyn(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a := newAcceptor(0)
		var ignored atomic.Bool
		n.server.forward(0, 10, func(r *ForwarderRequest) {
			if ignored.Swap(true) {
				a.handle(r)
				return
			}
			r.Complete(false)
			_, err := r.CreateEndpoint(new(waiter.Queue))
			assert.Equal(t, &tcpip.ErrInvalidEndpointState{}, err)
		})
		assert.Equal(t, time.Second+rtt, timed(func() { n.client.dial(server4) }))
	})
}

func TestForwarderLeavesOtherSegmentsToBeReset(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a := newAcceptor(0)
		n.server.forward(0, 10, a.handle)
		for _, flags := range []header.TCPFlags{tcp.ACK, tcp.SYN | tcp.ACK, tcp.SYN | tcp.FIN, tcp.SYN | tcp.RST} {
			n.server.fromGhost(1000, tcp.Segment{Flags: flags})
		}
		pass(rtt)
		assert.Zero(t, a.requests.Load())
		assert.EqualValues(t, 3, n.server.stats.ResetsSent.Value())
	})
}

func TestForwarderDropsSynsPastMaxInFlight(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		undecided := make(chan *ForwarderRequest, 10)
		n.server.forward(0, 3, func(r *ForwarderRequest) { undecided <- r })
		n.server.abandonHandshakes(5)
		assert.Len(t, undecided, 3)
		assert.EqualValues(t, 2, n.server.stats.ForwardMaxInFlightDrop.Value())

		(<-undecided).Complete(false)
		n.server.abandonHandshakes(1)
		assert.Len(t, undecided, 3)
	})
}

func TestFiftyAbandonedHandshakesDoNotBlockAForwarder(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a := newAcceptor(0)
		n.server.forward(0, 2, a.handle)
		n.server.abandonHandshakes(50)
		require.EqualValues(t, 50, a.requests.Load())

		var client *Conn
		assert.Equal(t, rtt, timed(func() { client = n.client.dial(server4) }))
		hangUp(t, client, a.next(n.server))
		pass(3 * time.Minute)
		assert.EqualValues(t, 50, a.failed.Load())
		n.server.assertIdle(0)
	})
}

func TestForwarderGivesUpItsOldestHandshakePastMaxHalfOpen(t *testing.T) {
	simulateWith(t, TCPConfig{}, TCPConfig{MaxHalfOpen: 8}, func(t *testing.T, n *network) {
		a := newAcceptor(0)
		n.server.forward(0, 2, a.handle)
		n.server.abandonHandshakes(50)
		assert.Len(t, n.server.netstack.RegisteredEndpoints(), 8)
		assert.EqualValues(t, 42, a.failed.Load())
		transfer(t, n.client.dial(server4), a.next(n.server), 1000)
	})
}

func TestHandshakeHeldForFiveSecondsLeavesNoHugeRTO(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a := newAcceptor(5 * time.Second)
		n.server.forward(0, 10, a.handle)
		syns, answers := n.client.wire.capture(), n.server.wire.capture()
		client, server := n.client.dial(server4), a.next(n.server)
		assert.EqualValues(t, 1, a.requests.Load())
		// A peer that times the echo should not count the whole wait.
		assert.Equal(t, syns()[2].segment().TSVal, answers()[0].segment().TSEcr)

		transfer(t, client, server, 1000)
		transfer(t, server, client, 1000)
		pass(10 * rtt)
		for _, c := range []*Conn{client, server} {
			assert.Less(t, c.Stats().RTO, 300*time.Millisecond)
		}
		n.client.wire.dropData(1)
		assert.Less(t, timed(func() { transfer(t, client, server, 1000) }), 300*time.Millisecond)
	})
}

func TestForwarderReopensATupleInTimeWait(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a := newAcceptor(0)
		n.server.forward(0, 10, a.handle)
		for range 3 {
			var client *Conn
			assert.Equal(t, rtt, timed(func() { client = n.client.dialFrom(reusedPort) }))
			server := a.next(n.server)
			hangUp(t, server, client)
			require.Equal(t, "TIME-WAIT", server.Stats().State)
		}
	})
}

func TestForwarderOffersItsReceiveWindow(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.server.forward(30_000, 10, newAcceptor(0).handle)
		sent := n.server.wire.capture()
		n.client.dial(server4)
		assert.EqualValues(t, 30_000, sent()[0].segment().Window)
	})
}

func TestClosingTheStackEndsAForwardersRequests(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a := newAcceptor(time.Second)
		n.server.forward(0, 10, a.handle)
		n.server.abandonHandshakes(1)
		pass(time.Second)
		n.server.abandonHandshakes(2) // one more, still with the handler
		require.NoError(t, n.server.Close())
		pass(time.Second)
		assert.EqualValues(t, 2, a.failed.Load())
	})
}

func TestNewForwarderNeedsOurTCP(t *testing.T) {
	h := newNetstack(t, netstacktcp.NewProtocol, loopback.New(), serverAddresses)
	assert.Panics(t, func() { NewForwarder(h.netstack, 0, 1, nil) })
}

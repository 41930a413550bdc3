//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
)

const reusedPort = 5000

func TestTimeWaitLastsAMinute(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		hangUp(t, client, server)
		n.server.assertIdle(1)
		pass(time.Minute - rtt)
		assert.Equal(t, "TIME-WAIT", client.Stats().State)
		pass(rtt)
		n.client.assertIdle(0)
	})
}

func TestTupleInTimeWaitReopensAtOnce(t *testing.T) {
	for _, waiting := range []string{"client", "server"} {
		simulateCase(t, waiting, func(t *testing.T, n *network) {
			n.listen()
			for range 5 {
				var a, b *Conn
				assert.Equal(t, rtt, timed(func() { a = n.client.dialFrom(reusedPort) }))
				b = n.server.accept(n.listener)
				transfer(t, a, b, 10_000)
				if waiting == "server" {
					a, b = b, a
				}
				hangUp(t, a, b)
				require.Equal(t, "TIME-WAIT", a.Stats().State)
			}
			assert.EqualValues(t, 1, n.client.protocol().timeWaits.Load()+n.server.protocol().timeWaits.Load())
		})
	}
}

func TestTimeWaitOutlastsASynThatNobodyListensFor(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.listen()
		client, server := n.client.dialFrom(reusedPort), n.server.accept(n.listener)
		hangUp(t, server, client)
		require.NoError(t, n.listener.Close())

		socket := n.client.socket()
		require.Nil(t, socket.Bind(tcpip.FullAddress{Port: reusedPort}))
		socket.Connect(serverAddress)
		pass(time.Second)
		assert.Equal(t, "TIME-WAIT", server.Stats().State)
	})
}

func TestTimeWaitReuseOption(t *testing.T) {
	for name, reuse := range map[string]tcpip.TCPTimeWaitReuseOption{
		"disabled":      tcpip.TCPTimeWaitReuseDisabled,
		"loopback only": tcpip.TCPTimeWaitReuseLoopbackOnly,
	} {
		simulateCase(t, name, func(t *testing.T, n *network) {
			n.client.setOption(&reuse)
			require.Nil(t, n.client.netstack.SetPortRange(reusedPort, reusedPort))
			client, server := n.open()
			hangUp(t, client, server)
			assert.ErrorIs(t, n.client.dialError(server4), syscall.EADDRNOTAVAIL)

			const local = "127.0.0.1:80"
			l := n.client.listen("tcp", local)
			hangUp(t, n.client.dial(local), n.client.accept(l))
			err := connect(t.Context(), n.client.socket().(*endpoint), netip.MustParseAddrPort(local))
			assert.Equal(t, reuse == tcpip.TCPTimeWaitReuseLoopbackOnly, err == nil, err)
		})
	}
}

func TestTimeWaitIsCapped(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.client.protocol().maxTimeWaits = 3
		var clients []*Conn
		for port := range uint16(5) {
			n.listen()
			client := n.client.dialFrom(reusedPort + port)
			hangUp(t, client, n.server.accept(n.listener))
			clients = append(clients, client)
		}
		n.server.assertIdle(1) // even the last FINs were acknowledged
		assert.Zero(t, n.server.stats.ResetsReceived.Value())

		pass(time.Second) // stale timers wake the connections that are waiting
		var states []string
		for _, c := range clients {
			states = append(states, c.Stats().State)
		}
		assert.Equal(t, []string{"TIME-WAIT", "TIME-WAIT", "TIME-WAIT", "CLOSED", "CLOSED"}, states)
	})
}

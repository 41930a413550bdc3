//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"bytes"
	"io"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstacktcp "gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"
)

const usualEvents = waiter.EventIn | waiter.EventOut | waiter.EventHUp | waiter.EventErr | waiter.EventRdHUp

func stateOf(e tcpip.Endpoint) string { return netstacktcp.EndpointState(e.State()).String() }

// countEvents returns a function that says how often e's waiters have been woken.
func countEvents(e *endpoint, events waiter.EventMask) func() int64 {
	var count atomic.Int64
	entry := waiter.NewFunctionEntry(events, func(waiter.EventMask) { count.Add(1) })
	e.queue.EventRegister(&entry)
	return count.Load
}

func TestSocketWithoutAConnection(t *testing.T) {
	onBothTCPs(t, func(t *testing.T, n *network) {
		e := n.server.socket()
		assert.Equal(t, "INITIAL", stateOf(e))
		assert.Equal(t, waiter.EventHUp, e.Readiness(usualEvents))
		_, err := e.Read(io.Discard, tcpip.ReadOptions{})
		assert.Equal(t, &tcpip.ErrNotConnected{}, err)
		_, err = e.Write(strings.NewReader("x"), tcpip.WriteOptions{})
		assert.Equal(t, &tcpip.ErrClosedForSend{}, err)
		_, _, err = e.Accept(nil)
		assert.Equal(t, &tcpip.ErrInvalidEndpointState{}, err)
		_, err = e.GetRemoteAddress()
		assert.Equal(t, &tcpip.ErrNotConnected{}, err)
		assert.Equal(t, &tcpip.ErrNotConnected{}, e.Shutdown(tcpip.ShutdownWrite))

		require.Nil(t, e.Bind(serverAddress))
		assert.Equal(t, "BOUND", stateOf(e))
		assert.Equal(t, &tcpip.ErrAlreadyBound{}, e.Bind(serverAddress))
		assert.Equal(t, &tcpip.ErrPortInUse{}, n.server.socket().Bind(serverAddress))

		require.Nil(t, e.Listen(1))
		assert.Nil(t, e.Shutdown(tcpip.ShutdownWrite))
		assert.Equal(t, "LISTEN", stateOf(e))
		assert.True(t, e.SocketOptions().GetAcceptConn())
		assert.Zero(t, e.Readiness(usualEvents))
		_, _, err = e.Accept(nil)
		assert.Equal(t, &tcpip.ErrWouldBlock{}, err)
		assert.Equal(t, &tcpip.ErrInvalidEndpointState{}, e.Connect(serverAddress))

		e.Close()
		assert.Equal(t, "CLOSED", stateOf(e))
		assert.Nil(t, n.server.socket().Bind(serverAddress))
	})
}

func TestGonetReportsRefusalAndShutdown(t *testing.T) {
	onBothTCPs(t, func(t *testing.T, n *network) {
		_, err := gonet.DialTCP(n.client.netstack, serverAddress, header.IPv4ProtocolNumber)
		assert.ErrorContains(t, err, "connection was refused")

		l, err := gonet.ListenTCP(n.server.netstack, serverAddress, header.IPv4ProtocolNumber)
		require.NoError(t, err)
		accepting := inBackground(func() error { _, err := l.Accept(); return err })
		l.Shutdown()
		assert.Error(t, accepting())
	})
}

func TestConnectReportsItsProgress(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		refused := n.client.socket()
		assert.Equal(t, &tcpip.ErrConnectStarted{}, refused.Connect(serverAddress))
		pass(rtt)
		assert.Equal(t, "ERROR", stateOf(refused))
		assert.Equal(t, usualEvents, refused.Readiness(usualEvents))
		assert.Equal(t, &tcpip.ErrConnectionRefused{}, refused.LastError())
		assert.Nil(t, refused.LastError())

		n.listen()
		e := n.client.socket()
		assert.Equal(t, &tcpip.ErrConnectStarted{}, e.Connect(serverAddress))
		assert.Equal(t, &tcpip.ErrAlreadyConnecting{}, e.Connect(serverAddress))
		assert.Zero(t, e.Readiness(usualEvents))
		pass(rtt)
		assert.Nil(t, e.Connect(serverAddress))
		assert.Equal(t, &tcpip.ErrAlreadyConnected{}, e.Connect(serverAddress))

		abandoned := n.client.socket()
		abandoned.Connect(serverAddress)
		require.Nil(t, abandoned.Shutdown(tcpip.ShutdownWrite))
		assert.Equal(t, &tcpip.ErrConnectionAborted{}, abandoned.LastError())
	})
}

func TestReadinessFollowsTheConnection(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		e := server.endpoint
		hangUps := countEvents(e, waiter.EventHUp)
		check := func(state string, ready waiter.EventMask) {
			t.Helper()
			pass(rtt)
			assert.Equal(t, state, stateOf(e))
			assert.Equal(t, ready, e.Readiness(usualEvents))
		}
		check("ESTABLISHED", waiter.EventOut)
		write(t, client, []byte("x"))
		check("ESTABLISHED", waiter.EventIn|waiter.EventOut)
		fill(t, server)
		check("ESTABLISHED", waiter.EventIn)
		require.NoError(t, client.CloseWrite())
		check("CLOSE-WAIT", waiter.EventIn|waiter.EventRdHUp)
		assert.Zero(t, hangUps())
		reset(t, client)
		check("ERROR", usualEvents)
		assert.EqualValues(t, 1, hangUps())
	})
}

func TestReaderThatPeeksIsWokenByMoreData(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		wakeUps := countEvents(server.endpoint, waiter.ReadableEvents)
		for i, want := range []string{"x", "xx"} {
			write(t, client, []byte("x"))
			pass(rtt)
			assert.EqualValues(t, i+1, wakeUps())
			var peeked bytes.Buffer
			_, err := server.endpoint.Read(&peeked, tcpip.ReadOptions{Peek: true})
			require.Nil(t, err)
			assert.Equal(t, want, peeked.String())
		}
	})
}

func TestEachConnectionWakesTheListener(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		n.listen()
		l := n.listener.(*listener).endpoint
		wakeUps := countEvents(l, waiter.ReadableEvents)
		first := n.client.dial(server4)
		n.client.dial(server4)
		pass(rtt)
		assert.EqualValues(t, 2, wakeUps())

		var peer tcpip.FullAddress
		_, _, err := l.Accept(&peer)
		require.Nil(t, err)
		assert.Equal(t, first.LocalAddr().String(), toAddrPort(peer.Addr, peer.Port).String())
	})
}

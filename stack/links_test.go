//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"io"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/faketime"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/ethernet"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	netstacktcp "gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"
)

func TestLinkWithAddressResolution(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := pipe.New("\x02\x00\x00\x00\x00\x01", "\x02\x00\x00\x00\x00\x02", mtu+header.EthernetMinimumSize)
		clock := bubbleClock{tcpip.NewStdClock()}
		client := newHost(t, ethernet.New(a), Config{Addresses: clientAddresses}, clock)
		server := newHost(t, ethernet.New(b), Config{Addresses: serverAddresses}, clock)
		l := server.listen("tcp", ":80")
		for _, address := range []string{server4, server6} {
			from, to := client.dial(address), server.accept(l)
			transfer(t, from, to, 100_000)
			pass(time.Hour) // the neighbour's entry goes stale
			transfer(t, from, to, 100_000)
		}
		for _, nobody := range []string{"10.0.0.99:80", "[fd00::99]:80"} {
			assert.ErrorIs(t, client.dialError(nobody), syscall.EHOSTUNREACH)
		}
	})
}

func TestNetstacksOwnTCPAsThePeer(t *testing.T) {
	a, b := pipe.New("", "", mtu)
	ours, theirs := newNetstack(t, NewProtocol, a, clientAddresses), newNetstack(t, netstacktcp.NewProtocol, b, serverAddresses)
	client, server := openWithGonet(t, &network{client: ours, server: theirs})
	transfer(t, client, server, 1<<20)
	transfer(t, server, client, 1<<20)
	require.NoError(t, client.Close())
	assert.Equal(t, io.EOF, readError(server))
	require.NoError(t, server.Close())
}

func TestTimersFollowNetstacksFakeClock(t *testing.T) {
	clock := faketime.NewManualClock()
	link, _ := pipe.New("", "", mtu)
	h := newHost(t, link, Config{Addresses: clientAddresses}, clock)
	require.Equal(t, &tcpip.ErrConnectStarted{}, h.socket().Connect(serverAddress))
	clock.Advance(time.Second - 1)
	assert.EqualValues(t, 1, h.stats.SegmentsSent.Value())
	clock.Advance(1)
	assert.EqualValues(t, 2, h.stats.SegmentsSent.Value())
}

func TestSegmentsShrinkWithTheLinksMTU(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		transfer(t, client, server, 100_000)
		n.client.wire.SetMTU(mtu - 300)
		transfer(t, client, server, 100_000)
		assert.Equal(t, mss-300, client.Stats().MSS)
	})
}

func TestFailedSendIsALoss(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		client, server := n.open()
		require.Nil(t, n.client.netstack.DisableNIC(linkNIC))
		write(t, client, []byte("patience"))
		assert.EqualValues(t, 1, n.client.stats.SegmentSendErrors.Value())
		require.Nil(t, n.client.netstack.EnableNIC(linkNIC))
		expect(t, server, []byte("patience"))
	})
}

// Each segment makes the receiver read it and the sender write another, all
// within the first Write, as a fast transfer on other cores would.
func TestEndlessTransferOverLoopbackLetsTheCallerGo(t *testing.T) {
	const endless = 100 * maxTurn
	link, _ := pipe.New("", "", mtu)
	h := newHost(t, link, Config{Addresses: serverAddresses}, new(faketime.NullClock))
	client, server := (&network{client: h, server: h}).open()

	var segments atomic.Int64
	entry := waiter.NewFunctionEntry(waiter.ReadableEvents, func(waiter.EventMask) {
		if _, err := server.endpoint.Read(io.Discard, tcpip.ReadOptions{}); err == nil && segments.Add(1) < endless {
			_, _ = client.endpoint.Write(strings.NewReader("x"), tcpip.WriteOptions{})
		}
	})
	server.endpoint.queue.EventRegister(&entry)
	defer server.endpoint.queue.EventUnregister(&entry)
	write(t, client, []byte("x"))
	assert.EqualValues(t, maxTurn, segments.Load())
}

//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
	netstacktcp "gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// onBothTCPs runs test on a network of ours, and on one of netstack's own to
// show that it asks for nothing else than programs get today.
func onBothTCPs(t *testing.T, test func(*testing.T, *network)) {
	t.Helper()
	for name, factory := range map[string]netstack.TransportProtocolFactory{"ours": NewProtocol, "netstack": netstacktcp.NewProtocol} {
		t.Run(name, func(t *testing.T) {
			a, b := pipe.New("", "", mtu)
			test(t, &network{client: newNetstack(t, factory, a, clientAddresses), server: newNetstack(t, factory, b, serverAddresses)})
		})
	}
}

// blank returns a pointer to a zero value of the type that option points to.
func blank[T any](option any) T { return reflect.New(reflect.TypeOf(option).Elem()).Interface().(T) }

func (h *host) option(like any) tcpip.GettableTransportProtocolOption {
	h.tb.Helper()
	got := blank[tcpip.GettableTransportProtocolOption](like)
	require.Nil(h.tb, h.netstack.TransportProtocolOption(header.TCPProtocolNumber, got), "%T", like)
	return got
}

func TestStackOptionsRoundTrip(t *testing.T) {
	onBothTCPs(t, func(t *testing.T, n *network) {
		for _, option := range []tcpip.SettableTransportProtocolOption{
			new(tcpip.CongestionControlOption("reno")),
			new(tcpip.TCPRACKLossDetection),
			new(tcpip.TCPSACKEnabled(false)),
			new(tcpip.TCPSACKEnabled(true)),
			new(tcpip.TCPDelayEnabled(true)),
			new(tcpip.TCPAlwaysUseSynCookies(true)),
			&tcpip.TCPSendBufferSizeRangeOption{Min: 4096, Default: 1 << 20, Max: 6 << 20},
			&tcpip.TCPReceiveBufferSizeRangeOption{Min: 4096, Default: 1 << 20, Max: 8 << 20},
			new(tcpip.TCPModerateReceiveBufferOption(false)),
			new(tcpip.TCPLingerTimeoutOption(5 * time.Second)),
			new(tcpip.TCPTimeWaitTimeoutOption(6 * time.Second)),
			new(tcpip.TCPTimeWaitReuseDisabled),
			new(tcpip.TCPMinRTOOption(50 * time.Millisecond)),
			new(tcpip.TCPMaxRTOOption(9 * time.Second)),
			new(tcpip.TCPMaxRetriesOption(5)),
			new(tcpip.TCPSynRetriesOption(2)),
		} {
			n.client.setOption(option)
			assert.Equal(t, option, n.client.option(option))
		}
		n.client.setOption(new(tcpip.TCPMinRTOOption(-1)))
		assert.Equal(t, new(tcpip.TCPMinRTOOption(200*time.Millisecond)), n.client.option(new(tcpip.TCPMinRTOOption)))

		options := n.client.socket().SocketOptions()
		assert.True(t, options.GetDelayOption())
		assert.EqualValues(t, 1<<20, options.GetSendBufferSize())
		assert.EqualValues(t, 1<<20, options.GetReceiveBufferSize())
		_, mostToSend := options.SendBufferLimits()
		assert.EqualValues(t, 6<<20, mostToSend)
		_, mostToReceive := options.ReceiveBufferLimits()
		assert.EqualValues(t, 8<<20, mostToReceive)
	})
}

func TestBadStackOptionsChangeNothing(t *testing.T) {
	onBothTCPs(t, func(t *testing.T, n *network) {
		for _, option := range []tcpip.SettableTransportProtocolOption{
			&tcpip.TCPSendBufferSizeRangeOption{Min: 0, Default: 1, Max: 2},
			&tcpip.TCPReceiveBufferSizeRangeOption{Min: 1, Default: 3, Max: 2},
			new(tcpip.TCPTimeWaitReuseOption(3)),
			new(tcpip.TCPMinRTOOption(time.Hour)),
			new(tcpip.TCPMaxRTOOption(time.Millisecond)),
			new(tcpip.TCPSynRetriesOption(0)),
		} {
			before := n.client.option(option)
			assert.Equal(t, &tcpip.ErrInvalidOptionValue{}, n.client.netstack.SetTransportProtocolOption(header.TCPProtocolNumber, option), "%T", option)
			assert.Equal(t, before, n.client.option(option))
		}
	})
}

func TestSocketOptionsRoundTrip(t *testing.T) {
	onBothTCPs(t, func(t *testing.T, n *network) {
		socket := n.client.socket()
		for _, option := range []tcpip.SettableSocketOption{
			new(tcpip.KeepaliveIdleOption(time.Minute)),
			new(tcpip.KeepaliveIntervalOption(time.Second)),
			new(tcpip.TCPUserTimeoutOption(time.Hour)),
			new(tcpip.TCPLingerTimeoutOption(5 * time.Second)),
			new(tcpip.CongestionControlOption("reno")),
		} {
			got := blank[tcpip.GettableSocketOption](option)
			require.Nil(t, socket.SetSockOpt(option), "%T", option)
			require.Nil(t, socket.GetSockOpt(got), "%T", option)
			assert.Equal(t, option, got)
		}
		for option, value := range map[tcpip.SockOptInt]int{
			tcpip.KeepaliveCountOption:   4,
			tcpip.TCPSynCountOption:      3,
			tcpip.MaxSegOption:           1000,
			tcpip.IPv4TOSOption:          0x20,
			tcpip.IPv6TrafficClassOption: 0x40,
			tcpip.IPv4TTLOption:          7,
			tcpip.IPv6HopLimitOption:     8,
			tcpip.MTUDiscoverOption:      int(tcpip.PMTUDiscoveryProbe),
		} {
			require.Nil(t, socket.SetSockOptInt(option, value), option)
			got, err := socket.GetSockOptInt(option)
			require.Nil(t, err, option)
			assert.Equal(t, value, got, option)
		}

		assert.Equal(t, &tcpip.ErrInvalidOptionValue{}, socket.SetSockOptInt(tcpip.MaxSegOption, 1))
		assert.Equal(t, &tcpip.ErrInvalidOptionValue{}, socket.SetSockOptInt(tcpip.TCPSynCountOption, 256))
		assert.Equal(t, &tcpip.ErrNoSuchFile{}, socket.SetSockOpt(new(tcpip.CongestionControlOption("vegas"))))
		assert.Equal(t, &tcpip.ErrUnknownDevice{}, socket.SocketOptions().SetBindToDevice(9))
		assert.Equal(t, &tcpip.ErrNotConnected{}, socket.GetSockOpt(new(tcpip.OriginalDestinationOption)))
	})
}

func TestUnsupportedOptionsReturnAnError(t *testing.T) {
	h := piped(t).client
	set := func(option tcpip.SettableTransportProtocolOption) tcpip.Error {
		return h.netstack.SetTransportProtocolOption(header.TCPProtocolNumber, option)
	}
	assert.Equal(t, &tcpip.ErrNoSuchFile{}, set(new(tcpip.CongestionControlOption("vegas"))))
	assert.Equal(t, &tcpip.ErrNotSupported{}, set(new(tcpip.TCPRecovery(0))))
	assert.Equal(t, &tcpip.ErrNotSupported{}, set(new(tcpip.TCPRACKLossDetection|tcpip.TCPRACKStaticReoWnd)))

	socket := h.socket()
	_, getClamp := socket.GetSockOptInt(tcpip.TCPWindowClampOption)
	for i, err := range []tcpip.Error{
		set(new(tcpip.TCPAvailableCongestionControlOption)),
		socket.SetSockOpt(new(tcpip.TCPDeferAcceptOption(time.Second))),
		socket.GetSockOpt(new(tcpip.TCPDeferAcceptOption)),
		socket.SetSockOpt(new(tcpip.SocketDetachFilterOption)),
		socket.SetSockOptInt(tcpip.TCPWindowClampOption, 10_000),
		getClamp,
		socket.SetSockOptInt(tcpip.MulticastTTLOption, 1),
	} {
		assert.Equal(t, &tcpip.ErrUnknownProtocolOption{}, err, "call %d", i)
	}
}

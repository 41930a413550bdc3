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
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/internal/tcp"
)

func TestExtensionsCanBeTurnedOff(t *testing.T) {
	simulateWith(t, TCPConfig{}, TCPConfig{DisableECN: true}, func(t *testing.T, n *network) {
		client, _ := n.open()
		assert.False(t, client.Stats().ECN)
		assert.True(t, client.Stats().SACK)

		n.client.setOption(new(tcpip.TCPSACKEnabled(false)))
		_, server := n.open()
		assert.False(t, server.Stats().SACK)
	})
}

func TestShortWritesAreHeldAsAsked(t *testing.T) {
	for _, c := range []struct {
		name       string
		stackNagle bool
		set        func(*Conn)
		sentAtOnce int
	}{
		{"by default", false, func(*Conn) {}, 3},
		{"with the stack's Nagle", true, func(*Conn) {}, 1},
		{"with the socket's Nagle", false, func(c *Conn) { _ = c.SetNoDelay(false) }, 1},
		{"with the socket overruling the stack", true, func(c *Conn) { _ = c.SetNoDelay(true) }, 3},
		{"with a cork", false, func(c *Conn) { c.endpoint.SocketOptions().SetCorkOption(true) }, 0},
	} {
		simulateCase(t, c.name, func(t *testing.T, n *network) {
			n.client.setOption(new(tcpip.TCPDelayEnabled(c.stackNagle)))
			client, server := n.open()
			c.set(client)
			sent := n.client.wire.capture()
			for range 3 {
				write(t, client, []byte("x"))
			}
			pass(rtt / 2)
			assert.Len(t, sent(), c.sentAtOnce)
			expect(t, server, []byte("xxx"))
		})
	}
}

func TestReceiveBufferSizeLimitsWhatIsHeld(t *testing.T) {
	const size = 20_000
	for name, set := range map[string]func(*host, tcpip.Endpoint){
		"socket":                func(_ *host, e tcpip.Endpoint) { e.SocketOptions().SetReceiveBufferSize(size, true) },
		"socket without notify": func(_ *host, e tcpip.Endpoint) { e.SocketOptions().SetReceiveBufferSize(size, false) },
		"stack": func(h *host, _ tcpip.Endpoint) {
			h.setOption(&tcpip.TCPReceiveBufferSizeRangeOption{Min: 1, Default: size, Max: 1 << 20})
		},
	} {
		simulateCase(t, name, func(t *testing.T, n *network) {
			socket := n.client.socket()
			if set(n.client, socket); name == "stack" {
				socket = n.client.socket()
			}
			_, server := n.openWith(socket, server4)
			fill(t, server)
			held, err := socket.GetSockOptInt(tcpip.ReceiveQueueSizeOption)
			require.Nil(t, err)
			assert.InDelta(t, size-mss/2, held, mss/2)
		})
	}
}

func TestSendBufferSizeLimitsWhatIsTaken(t *testing.T) {
	const size = 50_000
	for name, set := range map[string]func(*host) tcpip.Endpoint{
		"socket": func(h *host) tcpip.Endpoint {
			socket := h.socket()
			socket.SocketOptions().SetSendBufferSize(size, true)
			return socket
		},
		"stack": func(h *host) tcpip.Endpoint {
			h.setOption(&tcpip.TCPSendBufferSizeRangeOption{Min: 1, Default: size, Max: size})
			return h.socket()
		},
	} {
		simulateCase(t, name, func(t *testing.T, n *network) {
			client, _ := n.openWith(set(n.client), server4)
			n.client.wire.cut()
			assert.Equal(t, size, fill(t, client))
			queued, err := client.endpoint.GetSockOptInt(tcpip.SendQueueSizeOption)
			require.Nil(t, err)
			assert.Equal(t, size, queued)
		})
	}
}

func TestReceiveBufferGrowsOnlyIfModerated(t *testing.T) {
	for name, moderate := range map[string]bool{"on": true, "off": false} {
		simulateCase(t, name, func(t *testing.T, n *network) {
			n.server.setOption(new(tcpip.TCPModerateReceiveBufferOption(moderate)))
			client, server := n.open()
			before := server.endpoint.snapshot().ReceiveBuffer
			transfer(t, client, server, 2<<20)
			assert.Equal(t, moderate, server.endpoint.snapshot().ReceiveBuffer > before)
		})
	}
}

func TestTimeOptionsTakeEffect(t *testing.T) {
	const limit = 3 * time.Second
	// lasts checks that the client's connection ends after d.
	lasts := func(t *testing.T, n *network, d time.Duration) {
		t.Helper()
		pass(d - rtt)
		assert.Len(t, n.client.netstack.RegisteredEndpoints(), 1)
		pass(3 * rtt)
		n.client.assertIdle(0)
	}
	simulateCase(t, "TIME-WAIT", func(t *testing.T, n *network) {
		n.client.setOption(new(tcpip.TCPTimeWaitTimeoutOption(limit)))
		client, server := n.open()
		hangUp(t, client, server)
		lasts(t, n, limit)
	})
	simulateCase(t, "the stack's FIN-WAIT-2", func(t *testing.T, n *network) {
		n.client.setOption(new(tcpip.TCPLingerTimeoutOption(limit)))
		client, _ := n.open()
		require.NoError(t, client.Close())
		lasts(t, n, limit)
	})
	simulateCase(t, "the socket's FIN-WAIT-2", func(t *testing.T, n *network) {
		client, _ := n.open()
		require.Nil(t, client.endpoint.SetSockOpt(new(tcpip.TCPLingerTimeoutOption(limit))))
		require.NoError(t, client.Close())
		lasts(t, n, limit)
	})
	simulateCase(t, "retries", func(t *testing.T, n *network) {
		n.client.setOption(new(tcpip.TCPMaxRetriesOption(3))) // 0.2 + 0.4 + 0.8 + 1.6 seconds
		client, _ := n.open()
		n.client.wire.cut()
		write(t, client, []byte("lost"))
		lasts(t, n, limit)
	})
	simulateCase(t, "the stack's SYN retries", func(t *testing.T, n *network) {
		n.client.setOption(new(tcpip.TCPSynRetriesOption(1)))
		n.client.wire.cut()
		assert.Equal(t, limit, timed(func() { assert.ErrorIs(t, n.client.dialError(server4), syscall.ETIMEDOUT) }))
	})
	simulateCase(t, "the socket's SYN count", func(t *testing.T, n *network) {
		socket := n.client.socket()
		require.Nil(t, socket.SetSockOptInt(tcpip.TCPSynCountOption, 1))
		n.client.wire.cut()
		socket.Connect(serverAddress)
		lasts(t, n, limit)
	})
	simulateCase(t, "keepalive", func(t *testing.T, n *network) {
		client, _ := n.open()
		e := client.endpoint
		e.SocketOptions().SetKeepAlive(true)
		require.Nil(t, e.SetSockOpt(new(tcpip.KeepaliveIdleOption(2*time.Second))))
		require.Nil(t, e.SetSockOpt(new(tcpip.KeepaliveIntervalOption(time.Second/2))))
		require.Nil(t, e.SetSockOptInt(tcpip.KeepaliveCountOption, 2))
		n.client.wire.cut()
		lasts(t, n, limit)
	})
	simulateCase(t, "the RTO's bounds", func(t *testing.T, n *network) {
		n.client.setOption(new(tcpip.TCPMinRTOOption(time.Second)))
		n.client.setOption(new(tcpip.TCPMaxRTOOption(limit)))
		client, server := n.open()
		transfer(t, client, server, 1000)
		pass(time.Second)
		assert.InDelta(t, time.Second, client.Stats().RTO, float64(2*rtt))
		n.client.wire.cut()
		write(t, client, []byte("lost"))
		pass(45 * time.Second)
		assert.Equal(t, limit, client.Stats().RTO)
	})
}

// firstDataPacket returns the first full segment of a socket with the given options.
func firstDataPacket(t *testing.T, n *network, address string, options map[tcpip.SockOptInt]int) packet {
	t.Helper()
	socket := n.client.socketOn(networkOf(netip.MustParseAddrPort(address).Addr()))
	for option, value := range options {
		require.Nil(t, socket.SetSockOptInt(option, value))
	}
	client, _ := n.openWith(socket, address)
	sent := n.client.wire.capture()
	write(t, client, randomBytes(2*mss))
	return sent()[0]
}

func TestIPOptionsReachTheHeader(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		const classWithECT = 0x20 | uint8(tcp.ECT0) // the ECN bits are not the application's
		v4 := header.IPv4(firstDataPacket(t, n, server4, nil))
		assert.Len(t, v4, mtu)
		assert.EqualValues(t, header.IPv4FlagDontFragment, v4.Flags())

		v4 = header.IPv4(firstDataPacket(t, n, server4, map[tcpip.SockOptInt]int{
			tcpip.IPv4TTLOption: 7, tcpip.IPv4TOSOption: 0x23, tcpip.MaxSegOption: 1000,
			tcpip.MTUDiscoverOption: int(tcpip.PMTUDiscoveryDont),
		}))
		class, _ := v4.TOS()
		assert.Equal(t, classWithECT, class)
		assert.EqualValues(t, 7, v4.TTL())
		assert.Len(t, v4, 1000+header.IPv4MinimumSize+header.TCPMinimumSize)
		assert.Zero(t, v4.Flags())

		v6 := header.IPv6(firstDataPacket(t, n, server6, map[tcpip.SockOptInt]int{
			tcpip.IPv6HopLimitOption: 8, tcpip.IPv6TrafficClassOption: 0x23,
		}))
		class, _ = v6.TOS()
		assert.Equal(t, classWithECT, class)
		assert.EqualValues(t, 8, v6.HopLimit())
		assert.Len(t, v6, mtu)
	})
}

func TestAcceptedConnectionsInheritOptions(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		socket := n.server.socket()
		require.Nil(t, socket.SetSockOpt(new(tcpip.CongestionControlOption("dctcp"))))
		socket.SocketOptions().SetKeepAlive(true)
		socket.SocketOptions().SetReceiveBufferSize(20_000, false)
		socket.SocketOptions().SetLinger(tcpip.LingerOption{Enabled: true})
		require.Nil(t, socket.SocketOptions().SetBindToDevice(int32(linkNIC)))
		n.listener = n.server.listenWith(socket, 1)
		assert.ErrorIs(t, n.server.dialError(server4), syscall.ECONNREFUSED, "that comes by the loopback NIC")

		client, server := n.open()
		options := server.endpoint.SocketOptions()
		assert.Equal(t, "dctcp", server.Stats().Controller)
		assert.True(t, options.GetKeepAlive())
		assert.EqualValues(t, 20_000, options.GetReceiveBufferSize())
		assert.EqualValues(t, linkNIC, options.GetBindToDevice())
		require.NoError(t, server.Close())
		assert.ErrorIs(t, readError(client), syscall.ECONNRESET)
	})
}

package interop_test

import (
	"net"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/stack"
)

// The netstack is set up as a VPN client's is: it answers for every address.
func TestForwarderAcceptsLinuxClientsForAnyAddress(t *testing.T) {
	const clients = 8
	each(t, ipVersions, func(t subtest, v ipVersion) {
		linux := newLinuxHost(t, peerAddresses)
		s := newNetstack(stack.NewProtocol)
		accepted := make(chan net.Conn, clients)
		forwarder := stack.NewForwarder(s, 0, clients, func(request *stack.ForwarderRequest) {
			defer request.Complete(true)
			if request.ID().LocalPort != servicePort {
				return
			}
			queue := new(waiter.Queue)
			if endpoint, err := request.CreateEndpoint(queue); err == nil {
				accepted <- gonet.NewTCPConn(queue, endpoint)
			}
		})
		s.SetTransportProtocolHandler(header.TCPProtocolNumber, forwarder.HandlePacket)
		newNetstackHost(t, s, linux.openTUN(), ourAddresses)
		require.Nil(t, s.SetPromiscuousMode(netstackNIC, true))
		require.Nil(t, s.SetSpoofing(netstackNIC, true))

		var transfers errgroup.Group
		target := ourAddresses[v].Addr()
		for range clients {
			target = target.Next()
			client, err := linux.dial(t, net.JoinHostPort(target.String(), "80"))
			require.NoError(t, err)
			await(t, "the handler", func() bool { return len(accepted) > 0 })
			server := adopt(t, <-accepted)
			assert.Equal(t, client.RemoteAddr().String(), server.LocalAddr().String())
			transfers.Go(func() error { return transferLast(client, server, 200_000) })
			transfers.Go(func() error { return transferLast(server, client, 200_000) })
		}
		require.NoError(t, transfers.Wait())

		_, err := linux.dial(t, net.JoinHostPort(target.String(), "81"))
		assert.ErrorIs(t, err, syscall.ECONNREFUSED)
	})
}

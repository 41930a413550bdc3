package interop_test

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
)

const netstackNIC tcpip.NICID = 1

// netstackHost is a netstack as its users build one, with either TCP.
type netstackHost struct {
	host
	*netstack.Stack
}

func newNetstack(tcp netstack.TransportProtocolFactory) *netstack.Stack {
	return netstack.New(netstack.Options{
		NetworkProtocols:   []netstack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []netstack.TransportProtocolFactory{tcp},
	})
}

// newNetstackHost attaches s to link, and closes both when the test ends.
func newNetstackHost(tb testing.TB, s *netstack.Stack, link netstack.LinkEndpoint, own addresses) netstackHost {
	tb.Helper()
	tb.Cleanup(func() {
		s.Close()
		_ = s.RemoveNIC(netstackNIC) // Wait would do so with a lock held that the link may need
		s.Wait()
	})
	require.Nil(tb, attach(s, link, own))

	dial := func(ctx context.Context, _, address string) (net.Conn, error) {
		remote, network := toNetstack(address)
		return gonet.DialContextTCP(ctx, s, remote, network)
	}
	listen := func(_, address string) (net.Listener, error) {
		local, network := toNetstack(address)
		return gonet.ListenTCP(s, local, network)
	}
	return netstackHost{host{own, dial, listen}, s}
}

func attach(s *netstack.Stack, link netstack.LinkEndpoint, own addresses) tcpip.Error {
	err := cmp.Or(s.CreateNIC(netstackNIC, link), s.SetTransportProtocolOption(header.TCPProtocolNumber, new(tcpip.TCPSACKEnabled(true))))
	for v, prefix := range own {
		address, network := toNetstack(own.service(ipVersion(v)))
		subnet := tcpip.AddressWithPrefix{Address: address.Addr, PrefixLen: prefix.Bits()}
		err = cmp.Or(err, s.AddProtocolAddress(netstackNIC, tcpip.ProtocolAddress{Protocol: network, AddressWithPrefix: subnet}, netstack.AddressProperties{}))
	}
	s.SetRouteTable([]tcpip.Route{{Destination: header.IPv4EmptySubnet, NIC: netstackNIC}, {Destination: header.IPv6EmptySubnet, NIC: netstackNIC}})
	return err
}

func toNetstack(address string) (tcpip.FullAddress, tcpip.NetworkProtocolNumber) {
	parsed := netip.MustParseAddrPort(address)
	full := tcpip.FullAddress{Addr: tcpip.AddrFromSlice(parsed.Addr().AsSlice()), Port: parsed.Port()}
	if parsed.Addr().Is4() {
		return full, header.IPv4ProtocolNumber
	}
	return full, header.IPv6ProtocolNumber
}

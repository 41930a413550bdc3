// Package stack is a TCP for gVisor's netstack whose congestion window can fall
// below one segment.
//
// A program that already builds a netstack names NewProtocol in place of
// tcp.NewProtocol, and NewForwarder in place of tcp.NewForwarder. Any other
// calls New with a device, such as one from package tun, and then DialContext
// and Listen.
//
// The package only binds the protocol to netstack and to a clock. Of this
// module it imports cc, pacing and internal/tcp.
package stack

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/icmp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"
)

// nic is the only interface of a Stack.
const nic tcpip.NICID = 1

// Stack is a host with one link, to which it routes everything. It is safe for
// concurrent use.
type Stack struct {
	netstack  *netstack.Stack
	closeOnce sync.Once
}

// New starts a stack on link. The stack owns the link from then on, and closes
// it even if New fails.
func New(link netstack.LinkEndpoint, config Config) (*Stack, error) {
	return newWithClock(link, config, nil)
}

func newWithClock(link netstack.LinkEndpoint, config Config, clock tcpip.Clock) (*Stack, error) {
	factory, err := NewProtocolWith(config.TCP)
	if err = errors.Join(err, checkAddresses(config.Addresses, link.MTU())); err != nil {
		link.Close()
		return nil, err
	}
	s := &Stack{netstack: netstack.New(netstack.Options{
		NetworkProtocols:   []netstack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []netstack.TransportProtocolFactory{factory, udp.NewProtocol, icmp.NewProtocol4, icmp.NewProtocol6},
		HandleLocal:        true, // so that the stack can dial its own listeners
		Clock:              clock,
	})}
	if err := s.attach(link, config.Addresses); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func checkAddresses(addresses []netip.Prefix, mtu uint32) error {
	if len(addresses) == 0 {
		return errors.New("the stack has no address: set Config.Addresses")
	}
	for _, prefix := range addresses {
		address, leastMTU := prefix.Addr(), uint32(header.IPv6MinimumMTU)
		if address.Is4() {
			leastMTU = header.IPv4MinimumProcessableDatagramSize
		}
		switch {
		case !prefix.IsValid() || address.IsUnspecified() || address.IsMulticast() || address.Is4In6():
			return fmt.Errorf("%v cannot be the stack's address: use a unicast one, such as 10.77.0.2/24", prefix)
		case mtu < leastMTU:
			return fmt.Errorf("an MTU of %d is too small for %v: use %d or more", mtu, address, leastMTU)
		}
	}
	return nil
}

func (s *Stack) attach(link netstack.LinkEndpoint, addresses []netip.Prefix) error {
	if err := s.netstack.CreateNIC(nic, link); err != nil {
		link.Close()
		return fmt.Errorf("attach the link: %w", toError(err))
	}
	for _, prefix := range addresses {
		err := s.netstack.AddProtocolAddress(nic, tcpip.ProtocolAddress{
			Protocol:          networkOf(prefix.Addr()),
			AddressWithPrefix: tcpip.AddressWithPrefix{Address: toAddress(prefix.Addr()), PrefixLen: prefix.Bits()},
		}, netstack.AddressProperties{})
		if err != nil {
			return fmt.Errorf("add address %v: %w", prefix, toError(err))
		}
	}
	s.netstack.SetRouteTable([]tcpip.Route{
		{Destination: header.IPv4EmptySubnet, NIC: nic},
		{Destination: header.IPv6EmptySubnet, NIC: nic},
	})
	return nil
}

// Netstack returns the netstack underneath, for UDP, statistics and options.
func (s *Stack) Netstack() *netstack.Stack { return s.netstack }

// Close resets the open connections, closes the listeners and the link, and
// waits for the stack's goroutines.
func (s *Stack) Close() error {
	s.closeOnce.Do(func() {
		s.netstack.Close()
		// Wait would remove the link too, but with a lock held that a packet
		// on its way in may need before the link's goroutine can end.
		_ = s.netstack.RemoveNIC(nic)
		s.netstack.Wait()
	})
	return nil
}

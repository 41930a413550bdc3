package stack

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tcp"
)

// parseAddress reads "host:port" as package net does, but resolves no names.
// The host may be left out, and is then the zero netip.Addr.
func parseAddress(network, address string) (netip.AddrPort, error) {
	if network != "tcp" && network != "tcp4" && network != "tcp6" {
		return netip.AddrPort{}, net.UnknownNetworkError(network)
	}
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return netip.AddrPort{}, &net.AddrError{Addr: address, Err: "the port is not a number from 0 to 65535"}
	}
	var ip netip.Addr
	if host != "" {
		if ip, err = netip.ParseAddr(host); err != nil {
			return netip.AddrPort{}, &net.AddrError{Addr: address, Err: "the host is not an IP address: resolve its name first"}
		}
		ip = ip.Unmap()
	}
	if network == "tcp4" && ip.Is6() || network == "tcp6" && ip.Is4() {
		return netip.AddrPort{}, &net.AddrError{Addr: address, Err: fmt.Sprintf("not an address for %s", network)}
	}
	return netip.AddrPortFrom(ip, uint16(port)), nil
}

func networkOf(ip netip.Addr) tcpip.NetworkProtocolNumber {
	if ip.Is4() {
		return header.IPv4ProtocolNumber
	}
	return header.IPv6ProtocolNumber
}

func toAddress(ip netip.Addr) tcpip.Address { return tcpip.AddrFromSlice(ip.AsSlice()) }

func toPrefix(p netip.Prefix) tcpip.AddressWithPrefix {
	return tcpip.AddressWithPrefix{Address: toAddress(p.Addr()), PrefixLen: p.Bits()}
}

func toFullAddress(a netip.AddrPort) tcpip.FullAddress {
	return tcpip.FullAddress{Addr: toAddress(a.Addr()), Port: a.Port()}
}

func toAddrPort(address tcpip.Address, port uint16) netip.AddrPort {
	ip, _ := netip.AddrFromSlice(address.AsSlice())
	return netip.AddrPortFrom(ip, port)
}

func tupleOf(id netstack.TransportEndpointID) tcp.Tuple {
	return tcp.Tuple{Local: toAddrPort(id.LocalAddress, id.LocalPort), Remote: toAddrPort(id.RemoteAddress, id.RemotePort)}
}

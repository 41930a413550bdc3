// Command netstack is an ordinary netstack program, switched to this module's
// TCP in the lines marked "was". A client dials through a gateway that answers
// for every address, as tun2socks does. It needs no privilege.
//
//	go run ./examples/netstack
package main

import (
	"fmt"
	"io"
	"log"
	"os"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/stack"
)

const nic = 1

func main() {
	clientLink, gatewayLink := pipe.New("", "", 1500)

	gateway := newNetstack(gatewayLink)
	defer gateway.Destroy()
	must(gateway.SetPromiscuousMode(nic, true))
	must(gateway.SetSpoofing(nic, true))
	forwarder := stack.NewForwarder(gateway, 0, 1024, answer) // was tcp.NewForwarder
	gateway.SetTransportProtocolHandler(header.TCPProtocolNumber, forwarder.HandlePacket)

	client := newNetstack(clientLink)
	defer client.Destroy()
	must(client.AddProtocolAddress(nic, tcpip.ProtocolAddress{
		Protocol:          ipv4.ProtocolNumber,
		AddressWithPrefix: tcpip.AddrFrom4([4]byte{10, 0, 0, 1}).WithPrefix(),
	}, netstack.AddressProperties{}))

	conn, err := gonet.DialTCP(client, tcpip.FullAddress{Addr: tcpip.AddrFrom4([4]byte{192, 0, 2, 7}), Port: 443}, ipv4.ProtocolNumber)
	must(err)
	defer conn.Close()
	_, err = io.Copy(os.Stdout, conn)
	must(err)
	fmt.Println("connections opened:", client.Stats().TCP.ActiveConnectionOpenings)
}

func newNetstack(link netstack.LinkEndpoint) *netstack.Stack {
	s := netstack.New(netstack.Options{
		NetworkProtocols:   []netstack.NetworkProtocolFactory{ipv4.NewProtocol},
		TransportProtocols: []netstack.TransportProtocolFactory{stack.NewProtocol}, // was tcp.NewProtocol
	})
	must(s.SetTransportProtocolOption(header.TCPProtocolNumber, new(tcpip.TCPSACKEnabled(true))))
	must(s.CreateNIC(nic, link))
	s.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: nic})
	return s
}

func answer(request *stack.ForwarderRequest) { // was *tcp.ForwarderRequest
	var queue waiter.Queue
	endpoint, err := request.CreateEndpoint(&queue)
	request.Complete(err != nil)
	if err != nil {
		return
	}
	conn := gonet.NewTCPConn(&queue, endpoint)
	defer conn.Close()
	fmt.Fprintln(conn, "the gateway answered for", conn.LocalAddr())
}

// must takes Go's errors and netstack's, which are of another type.
func must(err any) {
	if err != nil {
		log.Fatal(err)
	}
}

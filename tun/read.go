package tun

import (
	"errors"
	"fmt"
	"os"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tunio"
)

// readPackets runs the stack's receive path on its own goroutine. A hand-off to
// another would add a wake-up to every round trip.
func (d *Device) readPackets() {
	defer close(d.done)
	// The kernel's MTU can be raised behind our back.
	scratch := make([]byte, tunio.MaxMTU)
	for {
		n, err := d.packets.Read(scratch)
		if err != nil {
			if !errors.Is(err, os.ErrClosed) {
				d.err = fmt.Errorf("device %s has failed or been removed: %w", d.name, err)
			}
			return
		}
		d.deliver(scratch[:n])
	}
}

// deliver copies the packet into one of netstack's pooled buffers, which fits
// it more closely than a buffer chosen before the read could.
func (d *Device) deliver(packet []byte) {
	protocol, ok := networkProtocol(packet)
	if !ok {
		d.malformed.Add(1)
		return
	}
	dispatcher := d.dispatcher.Load()
	if dispatcher == nil {
		return
	}
	pkt := netstack.NewPacketBuffer(netstack.PacketBufferOptions{Payload: buffer.MakeWithData(packet)})
	(*dispatcher).DeliverNetworkPacket(protocol, pkt)
	pkt.DecRef()
}

func networkProtocol(packet []byte) (_ tcpip.NetworkProtocolNumber, wellFormed bool) {
	if header.IPVersion(packet) == header.IPv6Version {
		return header.IPv6ProtocolNumber, header.IPv6(packet).IsValid(len(packet))
	}
	return header.IPv4ProtocolNumber, header.IPv4(packet).IsValid(len(packet))
}

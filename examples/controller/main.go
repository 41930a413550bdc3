// Command controller sends with a congestion controller of its own, between two
// stacks in memory. It needs no privilege.
//
//	go run ./examples/controller
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/stack"
)

// trickle is for background traffic. It sends one segment in four round trips
// at most, and gives way faster than Reno does.
type trickle struct{}

func newTrickle() cc.Controller { return trickle{} }

func (trickle) Traits() cc.Traits { return cc.Traits{Name: "trickle", Background: true} }

func (trickle) OnAck(ack cc.Ack) cc.Window { return min(cc.Grow(ack), cc.Segments(0.25, ack.MSS)) }

func (trickle) OnCongestion(event cc.Congestion) cc.Window { return cc.Shrink(event, event.Window*3/4) }

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	senderLink, receiverLink := pipe.New("", "", 1500)
	sender, err := stack.New(senderLink, stack.Config{
		Addresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")},
		TCP:       stack.TCPConfig{Controller: newTrickle},
	})
	if err != nil {
		return err
	}
	defer sender.Close()
	receiver, err := stack.New(receiverLink, stack.Config{Addresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.2/24")}})
	if err != nil {
		return err
	}
	defer receiver.Close()

	listener, err := receiver.Listen("tcp", ":9")
	if err != nil {
		return err
	}
	go discard(listener)

	dialled, err := sender.DialContext(context.Background(), "tcp", "10.0.0.2:9")
	if err != nil {
		return err
	}
	conn := dialled.(*stack.Conn)
	if _, err := conn.Write(make([]byte, 100_000)); err != nil {
		return err
	}
	_ = conn.SetLinger(10) // Close then waits until all is acknowledged
	if err := conn.Close(); err != nil {
		return err
	}
	stats := conn.Stats()
	fmt.Printf("%s sent %d bytes with a window of %.2f segments\n", stats.Controller, stats.BytesAcked, stats.Window.Segments(stats.MSS))
	return nil
}

func discard(listener net.Listener) {
	if conn, err := listener.Accept(); err == nil {
		defer conn.Close()
		_, _ = io.Copy(io.Discard, conn)
	}
}

// Command httpserver serves HTTP from a stack behind a TUN device. It needs
// CAP_NET_ADMIN.
//
//	go build ./examples/httpserver && sudo ./httpserver
//	curl http://10.77.0.2/
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"time"

	"github.com/subtcp/subtcp/stack"
	"github.com/subtcp/subtcp/tun"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := serve(ctx, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func serve(ctx context.Context, out io.Writer) error {
	// The kernel and the stack are two hosts on one link, each with its address.
	device, err := tun.Open(tun.Config{Addresses: []netip.Prefix{netip.MustParsePrefix("10.77.0.1/24")}})
	if err != nil {
		return err
	}
	s, err := stack.New(device, stack.Config{Addresses: []netip.Prefix{netip.MustParsePrefix("10.77.0.2/24")}})
	if err != nil {
		return err
	}
	defer s.Close()

	listener, err := s.Listen("tcp", "10.77.0.2:80")
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	fmt.Fprintln(out, "serving http://10.77.0.2/")

	server := http.Server{Handler: http.HandlerFunc(greet), ReadHeaderTimeout: 10 * time.Second}
	if err := server.Serve(listener); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

func greet(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintf(w, "Hello, %s.\n", r.RemoteAddr)
}

// Command httpclient fetches a URL from a stack behind a TUN device. It needs
// CAP_NET_ADMIN. The stack resolves no names, and sees this machine as 10.77.0.1.
//
//	go build ./examples/httpclient && sudo ./httpclient http://10.77.0.1:8000/
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/netip"
	"os"
	"time"

	"github.com/subtcp/subtcp/stack"
	"github.com/subtcp/subtcp/tun"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: httpclient URL")
	}
	if err := fetch(os.Args[1], os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func fetch(url string, out io.Writer) error {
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

	client := http.Client{Transport: &http.Transport{DialContext: s.DialContext}, Timeout: time.Minute}
	response, err := client.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", url, response.Status)
	}
	_, err = io.Copy(out, response.Body)
	return err
}

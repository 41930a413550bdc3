//go:build !linux

package netns

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"runtime"
)

var errUnsupported = fmt.Errorf("%s has no network namespaces: %w", runtime.GOOS, errors.ErrUnsupported)

// New fails outside Linux.
func New() (*Namespace, error) { return nil, errUnsupported }

// Do fails outside Linux.
func (*Namespace) Do(func() error) error { return errUnsupported }

// AddRoute fails outside Linux.
func (*Namespace) AddRoute(netip.Prefix, string) error { return errUnsupported }

// Reexec fails outside Linux.
func Reexec(context.Context) (status int, err error) { return 0, errUnsupported }

func dieWithParent(*exec.Cmd) {}

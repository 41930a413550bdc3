//go:build !linux

package child

import (
	"context"
	"errors"

	"github.com/subtcp/subtcp/internal/netns"
)

func run(context.Context, *netns.Namespace, Command) error { return errors.ErrUnsupported }

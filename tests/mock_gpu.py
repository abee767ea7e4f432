"""Pretends that some CPU tensors are on GPUs, and refuses what CUDA would: mixing devices, or `.numpy()`."""

import contextlib
import types
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

HOST = torch.device("cpu")
CROSSING = {"copy_", "__setitem__", "to", "cpu"}  # these may take tensors of two devices


class MockGpus(TorchFunctionMode):
    """`operations` lists each torch call as (name, device, elements of its largest tensor)."""

    def __init__(self):
        super().__init__()
        self.current, self.operations, self.paused = 0, [], False
        self._storages = {}  # each is kept alive, so that its key is never reused

    def device_of(self, tensor):
        return self._storages.get(tensor.untyped_storage()._cdata, (None, HOST))[1]

    def _named(self, device):
        device = torch.device(device)
        return torch.device("cuda", self.current) if device.type == "cuda" and device.index is None else device

    def _moved(self, tensor, arguments, named):
        target, others = named.pop("device", None), []
        for argument in arguments:
            if isinstance(argument, torch.Tensor):
                target, others = self.device_of(argument), [argument.dtype]
            elif isinstance(argument, str | torch.device):
                target = argument
            else:
                others.append(argument)
        target = self._named(target or self.device_of(tensor))
        return tensor.to(HOST, *others, **named | ({"copy": True} if target != self.device_of(tensor) else {})), target

    def __torch_function__(self, function, types, arguments=(), named=None):
        named, name = dict(named or {}), getattr(function, "__name__", "")
        if self.paused:
            return function(*arguments, **named)
        if name == "__get__" and function.__self__ is torch.Tensor.device:
            return self.device_of(arguments[0])
        tensors = [leaf for leaf in tree_leaves((arguments, named)) if isinstance(leaf, torch.Tensor)]
        devices = {self.device_of(tensor) for tensor in tensors if tensor.dim() or self.device_of(tensor) != HOST}
        if len(devices) > 1 and name not in CROSSING:
            raise RuntimeError(f"{name} got tensors on {devices}")
        target = self.device_of(tensors[0]) if name in CROSSING else next(iter(devices), HOST)
        if name in ("numpy", "__array__") and target != HOST:
            raise TypeError("a CUDA tensor cannot become a numpy array")
        if name in ("to", "cpu"):
            result, target = self._moved(arguments[0], arguments[1:] if name == "to" else [HOST], named)
        elif named.get("device") is not None:
            target = self._named(named["device"])
            result = function(*arguments, **named | {"device": HOST})
        else:
            result = function(*arguments, **named)
        results = [leaf for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor)]
        for tensor in results:
            self._storages[tensor.untyped_storage()._cdata] = tensor.untyped_storage(), target
        if results:
            self.operations.append((name, target, max(tensor.numel() for tensor in tensors + results)))
        return result

    @contextlib.contextmanager
    def launching_on(self, device):
        """Inside a launch, Triton sees the tensors as they are."""
        self.paused = True
        try:
            yield
        finally:
            self.paused = False


def _no_driver():
    raise RuntimeError("The NVIDIA driver on your system is too old")


@contextlib.contextmanager
def mock_gpus(count=1, capability=(8, 0), free_bytes=2**32, architectures=(), has_driver=True):
    gpus = MockGpus()
    answers = {
        "is_available": lambda: has_driver,
        "get_arch_list": lambda: list(architectures),
        "get_device_name": lambda _: "mock" if has_driver else _no_driver(),
        "device_count": lambda: count,
        "current_device": lambda: gpus.current,
        "set_device": lambda device: setattr(gpus, "current", torch.device(device).index),
        "get_device_capability": lambda _: capability,
        "get_device_properties": lambda _: types.SimpleNamespace(multi_processor_count=108),
        "mem_get_info": lambda _: (free_bytes, free_bytes),
        "memory_reserved": lambda _: 0,
        "memory_allocated": lambda _: 0,
        "device": gpus.launching_on,
    }
    from triton.runtime.interpreter import InterpretedFunction

    launching = mock.patch.object(InterpretedFunction, "run", gpus.launching_on(None)(InterpretedFunction.run))
    with mock.patch.multiple(torch.cuda, **answers), launching, gpus:
        yield gpus

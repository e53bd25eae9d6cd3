"""The config keys that every pretrained network has."""

from pydantic import Field

from trackkit.settings import Settings

MODEL = Field(description="A name on the Hugging Face Hub, or a folder with the model's files.")


class PretrainedSettings(Settings):
    """Where and how a pretrained network runs."""

    device: str = Field(
        "cpu",
        pattern=r"^(auto|cpu|mps|cuda(:\d+)?)$",
        description="cpu, cuda, cuda:N or mps; auto takes any GPU. Only cpu is tested.",
    )
    runtime: str = Field(
        "onnx",
        pattern="^(onnx|torch)$",
        description="What runs it on a CPU: onnx, which is faster but converts it once, or torch.",
    )

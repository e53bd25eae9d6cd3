"""SAM 2 (Ravi et al. 2024) as four functions of arrays, which can be run by torch or exported.

The layers are those of transformers' `Sam2VideoModel`. Its own loop keeps every frame and decides
what is remembered. Here the tracker decides, so the memory is an argument.
"""

from collections.abc import Sequence
from copy import deepcopy

import torch
from torch import Tensor

from trackkit.pretrained.hub import ModelFiles
from trackkit.pretrained.loading import Graph, as_pixels, load_model

_POINTER_SPAN = 15  # The age in frames that the pointers' encoding of time is scaled by.


def build(files: ModelFiles, shape: Sequence[int]) -> dict[str, tuple[Graph, tuple[Tensor, ...]]]:
    """Return each graph with example arguments, for a picture's side, memories and pointers."""
    (side, memories, pointers), config = shape, deepcopy(files.config)
    config["image_size"] = config.setdefault("prompt_encoder_config", {})["image_size"] = side
    sizes = [[side // step] * 2 for step in (4, 8, 16)]
    config.setdefault("vision_config", {})["backbone_feature_sizes"] = sizes
    config["memory_attention_rope_feat_sizes"] = sizes[-1]
    model, picture = load_model("Sam2VideoModel", files, config), torch.zeros(side, side, 3)
    with torch.no_grad():
        fine, middle, coarse = Encode(model)(picture)
    memory = torch.zeros(memories, model.mem_dim, *sizes[-1])
    return {
        "encode": (Encode(model), (picture,)),
        "recall": (Recall(model), (coarse, memory, torch.zeros(pointers, model.hidden_dim))),
        "decode": (Decode(model), (fine, middle, coarse, torch.ones(2, 3), torch.ones(1))),
        "memorise": (Memorise(model), (coarse, picture[..., 0])),
    }


class Encode(Graph):
    """Describes a picture."""

    def forward(self, picture: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Turn (side, side, 3) red-green-blue levels from 0 to 1 into features at three scales."""
        output = self.model.vision_encoder(as_pixels(picture), return_dict=True)
        fine, middle, coarse = output.fpn_hidden_states
        decoder = self.model.mask_decoder
        return decoder.conv_s0(fine), decoder.conv_s1(middle), coarse


class Recall(Graph):
    """Marks a picture's coarse features with what the memory holds of the target."""

    def forward(self, coarse: Tensor, memories: Tensor, pointers: Tensor) -> tuple[Tensor]:
        """Attend to (M, 64, h, w) `memories` and (P, 256) `pointers`.

        In both, the prompted frame's is first, and the others follow from the newest to the oldest.
        """
        model, count = self.model, len(memories)
        place = model.memory_encoder.position_encoding(
            memories[:1].shape, coarse.device, coarse.dtype
        )
        ages = model.memory_temporal_positional_encoding[[-1, *range(count - 1)], 0, 0]
        tokens, positions = (
            values.flatten(2).transpose(1, 2).flatten(0, 1)
            for values in (memories, place + ages[:, :, None, None])
        )
        pointer_ages = coarse.new_tensor([len(pointers), *range(1, len(pointers))]) / _POINTER_SPAN
        half = pointers.shape[1] // 2
        periods = 10_000 ** (torch.arange(half, device=coarse.device) // 2 * 2 / half)
        phases = pointer_ages[:, None] / periods
        times = model.temporal_positional_encoding_projection_layer(
            torch.cat([phases.sin(), phases.cos()], dim=1)
        )
        parts = pointers.shape[1] // tokens.shape[1]  # A pointer is cut into several tokens.
        here = model.vision_encoder.neck.position_encoding(
            coarse.shape, coarse.device, coarse.dtype
        )
        marked = model.memory_attention(
            coarse.flatten(2).permute(2, 0, 1),
            torch.cat([tokens, pointers.reshape(-1, tokens.shape[1])])[:, None],
            here.flatten(2).permute(2, 0, 1),
            torch.cat([positions, times.repeat_interleave(parts, dim=0)])[:, None],
            parts * len(pointers),
        )
        return (marked.squeeze(1).transpose(1, 2).reshape(coarse.shape),)


class Decode(Graph):
    """Draws four masks of the target: one for a clear prompt, and three readings of a vague one."""

    any_length = ("prompt",)

    def forward(
        self, fine: Tensor, middle: Tensor, coarse: Tensor, prompt: Tensor, is_first: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Take features, (K, 3) rows of x, y and SAM's label, and 1 if there is no memory, else 0.

        Returns:
            (4, side / 4, side / 4) log odds of each mask, (4,) the overlap that each is expected
            to have with the truth, (4, 256) pointers, and (1,) the log odds that it is in view.
        """
        model, decoder = self.model, self.model.mask_decoder
        sparse, dense = model.prompt_encoder(
            prompt[None, None, :, :2], prompt[None, None, :, 2].long(), None, None
        )
        learned = (
            decoder.obj_score_token.weight,
            decoder.iou_token.weight,
            decoder.mask_tokens.weight,
        )
        tokens, grid = decoder.transformer(
            point_embeddings=torch.cat([*learned, sparse[0, 0]])[None, None],
            image_embeddings=coarse + dense + is_first * model.no_memory_embedding.view(-1, 1, 1),
            image_positional_embeddings=model.get_image_wide_positional_embeddings(),
            attention_similarity=None,
        )
        tokens, grid = tokens[0, 0], grid.transpose(2, 3).reshape(coarse.shape)
        grid = decoder.activation(decoder.upscale_layer_norm(decoder.upscale_conv1(grid) + middle))
        grid = decoder.activation(decoder.upscale_conv2(grid) + fine)[0]
        heads = enumerate(decoder.output_hypernetworks_mlps)
        weights = torch.cat([head(tokens[None, 2 + index]) for index, head in heads])
        return (
            (weights @ grid.flatten(1)).reshape(len(weights), *grid.shape[1:]),
            decoder.iou_prediction_head(tokens[1:2])[0],
            model.object_pointer_proj(tokens[2 : 2 + len(weights)]),
            decoder.pred_obj_score_head(tokens[:1])[0],
        )


class Memorise(Graph):
    """Encodes a picture with the target's mask, for the memory."""

    def forward(self, coarse: Tensor, mask: Tensor) -> tuple[Tensor]:
        """Turn features and a (side, side) mask from 0 to 1 into a (64, h, w) memory."""
        config = self.model.config
        scaled = mask * config.sigmoid_scale_for_mem_enc + config.sigmoid_bias_for_mem_enc
        return (self.model.memory_encoder(coarse, scaled[None, None])[0][0],)

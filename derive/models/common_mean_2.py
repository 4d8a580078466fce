"""Fields (1960), chapter IV: the kernel for two variates."""

from derive.models.common_mean import group_model

model = group_model(2)
